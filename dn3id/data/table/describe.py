"""What `dn3id inspect`, the report and a notebook say about a dataset."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from itertools import chain, repeat
from typing import Any

import numpy as np

from dn3id.channels.labels import identity
from dn3id.data.table.catalog import Catalog
from dn3id.data.table.runs import WindowTable
from dn3id.errors import counted, listing


def _derived(catalog: Catalog, part: int) -> list[str]:
    """The channels that a step made."""
    if catalog.deep1010:
        return []
    layouts = dict.fromkeys(item.names for item in catalog.recordings if item.part == part)
    from_files = {identity(name) for name in catalog.parts[part].channel_map.values() if name}
    names = dict.fromkeys(name for layout in layouts for name in layout if name)
    return [name for name in names if identity(name) not in from_files]


def describe(catalog: Catalog, table: WindowTable) -> dict[str, dict[str, Any]]:
    described = {}
    for number, part in enumerate(catalog.parts):
        runs = table.runs[catalog.ids["dataset"][table.runs["recording"]] == number]
        people: dict[str, Counter[str]] = {}
        for recording, count in enumerate(np.bincount(runs["recording"], runs["windows"]).astype(int).tolist()):
            if count:
                source = catalog.recordings[recording].source
                people.setdefault(source.thinker, Counter())[source.session] += count
        labels = np.unique(runs["label"][runs["label"] >= 0]).tolist()
        described[part.name] = {
            "thinkers": len(people),
            "sessions": sum(map(len, people.values())),
            "recordings": len(np.unique(runs["recording"])),
            "windows": int(runs["windows"].sum()),
            "sfreq": catalog.sfreq,
            "samples": part.samples,
            "simulated": part.simulated,
            "channels": part.channel_map,
            "kinds": part.channel_kinds,
            "millimetres": part.millimetres,
            "derived": _derived(catalog, number),
            "classes": {
                catalog.labels.names[label]: int(runs["windows"][runs["label"] == label].sum()) for label in labels
            },
            "events": part.event_counts,
            "people": {name: dict(sessions) for name, sessions in people.items()},
            "skipped": [item._asdict() for item in part.skipped],
            "warnings": part.warnings,
        }
    return described


def as_html(title: str, described: dict[str, dict[str, Any]], channels: Sequence[str]) -> str:
    """For a notebook: a row for each dataset that has windows."""
    rows = [["Dataset", "People", "Sessions", "Recordings", "Windows", "Window", "Classes (windows)"]]
    rows += [
        [
            name + " (simulated)" * about["simulated"],
            *(f"{about[key]:,}" for key in ("thinkers", "sessions", "recordings", "windows")),
            f"{about['samples'] / about['sfreq']:.3g} s at {about['sfreq']:g} Hz",
            listing(f"{label} ({count:,})" for label, count in about["classes"].items()),
        ]
        for name, about in described.items()
        if about["windows"]
    ]
    lines = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(rows, chain(["th"], repeat("td")), strict=False)
    ]
    caption = escape(f"{title}, with signal in {counted(len(channels), 'channel')}: {listing(channels, 24)}")
    return f"<p>{caption}</p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
