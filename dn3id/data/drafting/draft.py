"""A first config for a folder, from its file names and a few of its files."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.channels.deep1010 import EEG_ROWS, assign_rows
from dn3id.config.dataset import DatasetSettings
from dn3id.errors import Dn3idError, collect_warnings, counted, listing
from dn3id.preprocess.pipeline import Pipeline, Processed
from dn3id.readers.bids import is_bids_root
from dn3id.readers.discover import Found, discover
from dn3id.readers.layout import Layout, infer
from dn3id.text import natural_key

_SAMPLED_FILES = 8
_FALLBACK_RATE = 256


def _value(value: Any) -> str:
    """JSON is YAML, and keeps a name from a file on one line."""
    return json.dumps(value)


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


class _Draft:
    def __init__(self, root: Path) -> None:
        self.keys: dict[str, Any] = {"toplevel": str(root)}
        self.lines = [f"toplevel: {_value(str(root))}"]

    def add(self, key: str, value: Any, remark: str = "") -> None:
        self.keys[key] = value
        self.lines.append(f"{key}: {_value(value)}" + (f"  {_comment(remark)}" if remark else ""))

    def say(self, text: str) -> None:
        self.lines.append(_comment(text))

    def settings(self, **keys: Any) -> DatasetSettings:
        return DatasetSettings.model_validate(self.keys | keys)


def _files(draft: _Draft, root: Path) -> Found:
    try:
        found = discover(draft.settings())
    except Dn3idError:
        if not any(root.rglob("*.txt")):
            raise
        draft.add("extensions", [".txt"])
        found = discover(draft.settings())
    if is_bids_root(root):
        draft.say("A BIDS dataset: people, sessions and events come from its names and sidecars.")
        return found
    endings = Counter(re.search(r"(\.\w+\.gz|\.\w+)$", source.name.lower())[0] for source in found.sources)  # type: ignore[index]
    if "extensions" not in draft.keys:
        draft.add(
            "extensions",
            list(endings),
            "CHECK: if these are copies of the same recordings, keep one" * (len(endings) > 1),
        )
    layout: Layout = infer([source.name for source in found.sources], list(endings))
    if layout.recipe:
        draft.say(f"This looks like a known dataset. For its event names and quirks, use: recipe: {layout.recipe}")
    if layout.recipe == "bcic_iv_2a":
        draft.add("recipe", layout.recipe)
        draft.keys |= {"reader": layout.recipe, "prefer": ["*.gdf"]}
    doubt = "" if layout.sure else "CHECK: a guess from the names"
    if layout.pattern:
        draft.add("filename_format", layout.pattern, doubt)
    else:
        draft.say(f"Each folder is a person, and each file a session. {doubt}".strip())
    if (
        any("Hypnogram" in source.name for source in found.sources)
        and layout.pattern
        and layout.pattern.startswith("SC4")
    ):
        draft.add("annotation_format", "SC4{subject:2}{session:1}*Hypnogram*")
    return discover(draft.settings())


def _sample(draft: _Draft, found: Found) -> list[Processed]:
    """Read a few files. Where they lack a rate or a unit, the draft asks for it."""
    sources = found.sources[:: -(-len(found.sources) // _SAMPLED_FILES)]
    assumed: dict[str, Any] = {}
    while True:
        read, problems = [], []
        for source in sources:
            try:
                read.append(Pipeline(draft.settings(**assumed), assumed.get("reader", found.reader)).run(source))
            except Dn3idError as error:
                problems.append(f"{source.name}: {error}")
        if "reader" not in assumed and any("table, sfreq" in problem for problem in problems):
            assumed["reader"] = {"name": "table", "sfreq": _FALLBACK_RATE}
            draft.add(
                "reader", {"name": "table", "sfreq": None}, "EDIT: the files do not give their rate; put it here, in Hz"
            )
        elif "units" not in assumed and any("units to uV" in problem for problem in problems):
            assumed["units"] = "V"
        else:
            break
    if read:
        deviation = np.median([np.median(each.recording.data.std(axis=1)) for each in read])
        unit = "V" if deviation < 2e-3 else "mV" if deviation < 1 else "uV"
        if "units" in assumed:
            draft.add("units", unit, f"CHECK: the files give no unit; their deviation of {deviation:.2g} fits this one")
        elif deviation > 1:
            draft.say(f"CHECK: a deviation of {deviation:.2g} V is not EEG. If the unit is wrong, add: units: uV")
    elif any(source.name.lower().endswith((".mat", ".npy", ".npz")) for source in sources):
        draft.add(
            "reader",
            {"name": "array", "data": None, "axes": ["channels", "samples"], "sfreq": None, "channels": []},
            "EDIT: describe the arrays",
        )
        draft.add("units", "uV", "CHECK")
    for problem in problems:
        draft.say(f"CHECK: {problem}")
    if problems and read:
        draft.say("To go on without the files that cannot be read, add: on_error: skip")
    return read


def _signal(draft: _Draft, read: list[Processed]) -> None:
    recordings = [each.recording for each in read]
    rates = Counter(recording.sfreq for recording in recordings)
    if rates and (draft.keys.get("reader") or {}) != {"name": "table", "sfreq": None}:
        rate = rates.most_common(1)[0][0]
        draft.add(
            "sfreq",
            int(rate) if rate.is_integer() else rate,
            f"Hz; read from {counted(len(read), 'file')}, at {listing(f'{r:g}' for r in rates)}",
        )
    if recordings:
        first = recordings[0]
        rows = dict(zip(first.labels, assign_rows(first.labels, first.kinds), strict=True))
        placed = [label for label, row in rows.items() if row in EEG_ROWS]
        draft.say(
            f"{len(placed)} scalp electrodes: {listing(placed, 24)}. Other channels: "
            f"{listing(name for name in rows if name not in placed)}."
        )
        if not placed:
            draft.add("deep1010", False, "no label is an electrode's name; rename_channels can give them one")
    trials = [segment.size / each.sfreq for each in recordings for segment in each.segments if segment.trial >= 0]
    longest = min((max(segment.size for segment in each.segments) / each.sfreq for each in recordings), default=4.0)
    draft.add(
        "tlen",
        min(4.0, int(1000 * min(trials or [longest])) / 1000),
        "seconds" + "; the files are cut into trials" * bool(trials),
    )
    draft.add("stride", "window", "no overlap; or a number of samples, or seconds such as 0.5 s")
    events = Counter(event.text for recording in recordings for event in recording.events)
    if events and not trials:
        draft.say(
            f"Events in those files: {listing((f'{name} ({count})' for name, count in events.most_common()), 20)}."
        )
        draft.say("For one labelled window at each event, uncomment:")
        draft.say("tmin: 0")
        draft.say(f"events: {_value(sorted(dict(events.most_common(20)), key=natural_key))}")


def draft_config(folder: Path) -> str:
    root = folder.expanduser().resolve()
    if not root.is_dir():
        raise Dn3idError(f"There is no folder {root}. Give the folder that holds the recordings.")
    draft = _Draft(root)
    with collect_warnings():  # `inspect` reports these for the finished config.
        found = _files(draft, root)
        people = list(dict.fromkeys(source.thinker for source in found.sources))
        sessions = {(source.thinker, source.session) for source in found.sources}
        example = found.sources[0]
        draft.say(
            f"{counted(len(people), 'thinker')} ({listing(people, 4)}), {counted(len(sessions), 'session')}, "
            f"{counted(len(found.sources), 'file')}."
        )
        draft.say(f"For instance, {example.name} is person {example.thinker}, session {example.session}.")
        _signal(draft, _sample(draft, found))
    name = re.sub(r"\W+", "_", root.name, flags=re.ASCII).strip("_") or "data"
    lines = [
        "# Drafted by `dn3id init`. See to any line marked CHECK or EDIT, then run `dn3id inspect` on this file.",
        "datasets:",
        f"  {name}:",
    ]
    lines += [f"    {line}" for line in draft.lines]
    lines += [
        "",
        "# Identify people in their last session, or in the second half of their only one.",
        "experiment:",
        "  target: thinker",
    ]
    return "\n".join([*lines, "  model: {name: default_encoder}", "  protocol: {name: session_holdout}", ""])
