"""A saved model's card: a page on its input, its classes and what it saw."""

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id import plugins
from dn3id.errors import counted, listing
from dn3id.new_data.recipe import Recipe
from dn3id.provenance.input import in_words
from dn3id.storage import write_text

if TYPE_CHECKING:
    from dn3id.processes.base import Process

CARD = "card.md"
_SCORE = "\n## Score\n\n"
_NO_SCORE = (
    "None. A score needs data that the model has not seen; `dn3id run` on its config estimates how such a model does."
)
_MOST_LISTED = 40


def code(text: object) -> str:
    """Users' names stay text, whatever renders the page."""
    return "`" + re.sub(r"[`\s]", " ", str(text)) + "`"


def _names(names: Any) -> str:
    return listing(map(code, names), _MOST_LISTED)


def _windows(recipe: Recipe) -> str:
    keys = recipe.keys
    if keys.get("tmin") is None:
        return "slide over a recording"
    if recipe.labelled_by_file:
        return f"start {keys['tmin']:g} s into each file or trial"
    return f"start {keys['tmin']:g} s after each of the events {_names(keys.get('events') or ())}"


def _input(process: "Process") -> list[str]:
    expected = process.input
    if expected is None:
        return ["It has not been fitted, and takes a dataset's windows as they are."]
    steps = process.methods_record()["input"]
    channels = "any electrodes; it was fitted on " if process.takes_any_montage else ""
    lines = [
        f"- Channels: {channels}{_names(expected.channels)}",
        f"- Windows: {expected.samples} samples at {expected.sfreq:g} Hz ({expected.samples / expected.sfreq:.3g} s)",
        *dict.fromkeys(f"- They {_windows(recipe)}" for recipe in process.training_record.recipes),
    ]
    return lines + [f"- Step: {code(in_words((step,)))}" for step in steps if step["name"] != "channels"]


def _seen(process: "Process") -> list[str]:
    lines = [f"- Of {_names(fit.datasets)}: {fit.in_words()}" for fit in process.training_record.fits]
    provenance = process.model_provenance
    sources = Counter(each.name for each in provenance.lineage() if each.name)
    if sources:
        lines.append(f"- It started from, or holds, the weights {_names(sources)}")
    if recordings := len({each.fingerprint for each in provenance.all_seen.fitted}):
        lines.append(f"- It knows {counted(recordings, 'recording')} again, and `predict` warns of them")
    if provenance.is_simulated:
        lines.append("- **It was fitted on SIMULATED data**")
    return lines or ["Nothing that it has a record of."]


def write_card(folder: Path, process: "Process") -> None:
    target = process.target_kind
    model = plugins.as_spec(plugins.describe(process.model or type(process)))["name"]
    answer = "A number." if target.is_continuous else f"A probability for each of {_names(process.classes)}."
    lines = [
        f"# {code(model)}, which predicts {code(target.name)}",
        "\nApply it with `dn3id predict THIS_FOLDER FILE... --out TABLE.csv`.",
        "\n## Input\n",
        *_input(process),
        "\n## Output\n",
        answer,
        "\n## What it saw\n",
        *_seen(process),
    ]
    write_text(folder / CARD, "\n".join(lines) + f"\n{_SCORE}{_NO_SCORE}\n")


def add_note(folder: Path, words: str, values: dict[str, Any]) -> None:
    """Add to what the card in a model's folder says of its fit."""
    before, heading, score = (folder / CARD).read_text("utf-8").partition(_SCORE)
    note = f"- {words} {_names(f'{key}: {value}' for key, value in values.items())}\n"
    write_text(folder / CARD, before + note + heading + score)


def set_score(folder: Path, text: str) -> None:
    """Replace what the card in a model's folder says of its score."""
    if (folder / CARD).exists():
        before = (folder / CARD).read_text("utf-8").partition(_SCORE)[0]
        write_text(folder / CARD, f"{before}{_SCORE}{text}\n")
