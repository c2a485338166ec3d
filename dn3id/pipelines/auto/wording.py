"""What `auto` chose, in a sentence."""

from typing import Any

from dn3id.errors import listing


def choice_in_words(record: dict[str, Any]) -> str:
    chosen = sorted((method for method in record["methods"] if method["share"]), key=lambda method: -method["share"])
    named = [f"{method['name']} ({method['family'].replace('_', '-')}, {method['share']:.0%})" for method in chosen]
    sentence = f"From held-out parts of the training windows, auto chose {listing(named)}."
    if record["frequencies"]:
        sentence += f" Classes had spectral peaks at {listing((f'{hz:g}' for hz in record['frequencies']), 40)} Hz."
    return sentence
