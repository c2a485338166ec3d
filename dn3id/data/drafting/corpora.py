"""Clinical corpora whose labels lie in files or folders of their own. A draft for one is its recipe."""

import re
from collections.abc import Sequence
from typing import Any

from dn3id.config import layers
from dn3id.config.tree import Section, copied
from dn3id.data.drafting.lines import Draft

_TUH = r"\w{8}_s\d{3}_t\d{3}"
# Each recipe, with the end of the path of its recordings and of the files that label them.
_CORPORA = {
    "chbmit": (r"chb\d\d[a-c]?_\d+\+?\.edf", r"chb\d\d-summary\.txt"),
    "sleep_edf": (r"S[CT]\d{4}\w\w-(PSG|Hypnogram)\.edf", r"-Hypnogram\.edf"),
    "tuh_seizure": (rf"{_TUH}\.edf", rf"{_TUH}\.(csv|tse)_bi"),
    "tuh_abnormal": (rf"{_TUH}\.edf", rf"(^|/)(ab)?normal/0\d_tcp_\w+/.*{_TUH}\.edf"),
}


def keys_of_recipe(recipe: str) -> dict[str, Any]:
    return dict(layers.layered(copied({"recipe": recipe}), Section(), "dataset")[0])


def draft_corpus(draft: Draft, names: Sequence[str]) -> bool:
    """Add the recipe that these files call for, if there is one. `names` are all the paths below the folder."""
    recordings = [name for name in names if name.endswith(".edf")]
    for recipe, (recording, labels) in _CORPORA.items():
        if not recordings or not all(re.search(f"{recording}$", name) for name in recordings):
            continue
        if any(re.search(f"{labels}$", name) for name in names):
            draft.add("recipe", recipe, "CHECK: it gives the people, channels, windows and classes")
            draft.keys = keys_of_recipe(recipe) | draft.keys
            return True
        if recipe == "chbmit":
            draft.say("This looks like CHB-MIT. With its summary files beside the recordings, use: recipe: chbmit")
    return False
