"""Simulated tables, and reading them."""

import numpy as np
import pandas as pd

import dn3id
from dn3id.data.drafting.draft import draft_config
from dn3id.errors import collect_warnings
from dn3id.readers.table import TableReader

MUSE = ["TP9", "AF7", "AF8", "TP10"]
NOON = 1_614_600_000.0  # 2021-03-01 12:00 UTC


def signal(channels, samples, seed=0):
    """Microvolts that are smooth in time, as EEG is."""
    white = np.random.default_rng(seed).standard_normal((channels, samples + 7))
    return 10 * np.lib.stride_tricks.sliding_window_view(white, 8, axis=1).sum(axis=2).round(3)


def save(path, columns, *, above="", header=True, sep=","):
    """`columns` is a map from names to values, or with no header a list of values."""
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pd.DataFrame(columns if isinstance(columns, dict) else dict(enumerate(columns)))
    path.write_text(above + frame.to_csv(index=False, header=header and isinstance(columns, dict), sep=sep))
    return path


def named(names, values):
    return dict(zip(names, values, strict=True))


def read(path, **options):
    """The recording, and all that was said about it."""
    with collect_warnings() as said:
        recording = TableReader(**options).read(path)
    return recording, "\n".join(said)


def marks(recording):
    return [(round(event.onset * recording.sfreq), event.text) for event in recording.events]


def drafted(folder, scratch, sfreq=None, **keys):
    """The dataset that `init` drafts, with `sfreq` where it asks for the rate, and the draft itself."""
    draft = draft_config(folder)
    (scratch / "draft.yml").write_text(draft.replace('"sfreq": null', f'"sfreq": {sfreq}'))
    (described,) = dn3id.load_config(scratch / "draft.yml").datasets.values()
    return described.replace(**keys).build(jobs=1), draft
