"""What `dn3id inspect` and the report say about a dataset."""

from collections import Counter
from typing import Any

import numpy as np

from dn3id.data.table.catalog import Catalog
from dn3id.data.table.runs import WindowTable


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
            "classes": {
                catalog.labels.names[label]: int(runs["windows"][runs["label"] == label].sum()) for label in labels
            },
            "events": part.event_counts,
            "people": {name: dict(sessions) for name, sessions in people.items()},
            "skipped": [item._asdict() for item in part.skipped],
            "warnings": part.warnings,
        }
    return described
