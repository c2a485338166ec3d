"""The 90 rows of Deep1010, in DN3's order, and which channel goes to which."""

import re
from collections.abc import Mapping, Sequence

from dn3id.channels.labels import OLD_NAMES, parse

_SCALP = """
    NZ FP1 FPZ FP2 AF7 AF3 AFZ AF4 AF8 F9 F7 F5 F3 F1 FZ F2 F4 F6 F8 F10
    FT9 FT7 FC5 FC3 FC1 FCZ FC2 FC4 FC6 FT8 FT10 T9 T7 T3 C5 C3 C1 CZ C2 C4 C6 T4 T8 T10
    TP9 TP7 CP5 CP3 CP1 CPZ CP2 CP4 CP6 TP8 TP10 P9 P7 T5 P5 P3 P1 PZ P2 P4 P6 T6 P8 P10
    PO7 PO3 POZ PO4 PO8 O1 OZ O2 IZ
"""
_TEN_TWENTY = "FP1 FP2 F7 F3 FZ F4 F8 T7 C3 CZ C4 T8 P7 P3 PZ P4 P8 O1 O2"
EEG_ROWS = tuple(_SCALP.split())
TEN_TWENTY = tuple(_TEN_TWENTY.split())
EOG_ROWS = ("VEOGL", "VEOGR", "HEOGL", "HEOGR")
REFERENCE_ROWS = ("A1", "A2", "REF")
SCALE = "SCALE"
EXTRA_ROWS = ("EX1", "EX2", "EX3", "EX4", "EX5")
ROWS = (*EEG_ROWS, *EOG_ROWS, *REFERENCE_ROWS, SCALE, *EXTRA_ROWS)
# Each group of a window is scaled as a whole.
GROUPS = {"eeg": EEG_ROWS, "eog": EOG_ROWS, "ref": REFERENCE_ROWS, "misc": EXTRA_ROWS}
KIND_OF_ROW = {row: kind for kind, rows in GROUPS.items() for row in rows} | {SCALE: "misc"}


def _eog_rows(core: str) -> list[str]:
    """The EOG rows that agree with what the label says about direction and side."""
    vertical = re.search(r"VEOG|EOG[ _-]?V|VERT|CENTRAL", core)
    left = re.search(r"LEFT|^LOC$|^LEOG|EOG[ _(-]?L\b", core)
    right = re.search(r"RIGHT|^ROC$|^REOG|EOG[ _(-]?R\b", core)
    horizontal = re.search(r"HEOG|EOG[ _-]?H|HORIZ", core) or left or right
    rows = EOG_ROWS[:2] if vertical else EOG_ROWS[2:] if horizontal else EOG_ROWS
    return [row for row in rows if not ((left and row[-1] == "R") or (right and row[-1] == "L"))]


def assign_rows(
    labels: Sequence[str],
    kinds: Sequence[str],
    sites: Mapping[str, str | None] | None = None,
    *,
    merge_aliases: bool = True,
    picked: bool = False,
) -> list[str | None]:
    """The row of each channel, or None.

    `sites` gives the electrode of each channel whose label does not tell it. None there means that a channel has no
    row of its own. Where two channels name one row, the one with the row's own name has it, else the
    first. The extra rows take ECG, EMG and breathing, and anything else that the user `picked`.
    """
    wishes: list[list[str]] = []
    sites = sites or {}
    for label, kind in zip(labels, kinds, strict=True):
        electrode, _, core = parse(label)
        electrode = sites.get(label, electrode)
        if core in (*EOG_ROWS, *EXTRA_ROWS):
            wishes.append([core])
        elif kind in ("eeg", "ref"):
            row = OLD_NAMES.get(electrode or "", electrode) if merge_aliases else electrode
            wishes.append([row] if row in KIND_OF_ROW and row else [])
        elif label in sites:
            wishes.append(list(EXTRA_ROWS) if picked else [])
        elif kind == "eog":
            wishes.append(_eog_rows(core))
        else:
            wishes.append(list(EXTRA_ROWS) if picked or kind in ("ecg", "emg", "resp") else [])
    rows: list[str | None] = [None] * len(labels)
    order = sorted(range(len(labels)), key=lambda i: (wishes[i] != [parse(labels[i]).core], len(wishes[i])))
    for index in order:
        rows[index] = next((row for row in wishes[index] if row not in rows), None)
    return rows
