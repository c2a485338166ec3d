"""Windows in other libraries' forms."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dn3id.channels.kinds import channels_of
from dn3id.data.table.catalog import Catalog
from dn3id.data.table.stored import Part
from dn3id.errors import collect_warnings, require_braindecode
from dn3id.preprocess.pass_band import pass_band

if TYPE_CHECKING:
    import pandas as pd


def frame(catalog: Catalog, rows: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    def named(names: Sequence[str], level: str) -> np.ndarray:
        return np.array(names, dtype=object)[catalog.ids[level][rows["recording"]]]

    def source_row(recording: int, trial: int) -> int:
        item = catalog.recordings[recording]
        own = catalog.parts[item.part].source_rows.get((item.source.thinker, item.source.session))
        return -1 if own is None or trial < 0 else own[trial]

    from_arrays = any(part.source_rows for part in catalog.parts)
    origin = {"source_row": list(map(source_row, rows["recording"], rows["trial"]))} if from_arrays else {}
    return pd.DataFrame(
        {
            "dataset": named([part.name for part in catalog.parts], "dataset"),
            "thinker": named(catalog.thinker_names, "thinker"),
            "session": named(catalog.session_names, "session"),
            "recording": np.array([item.source.name for item in catalog.recordings], dtype=object)[rows["recording"]],
            "onset": rows["start"] / catalog.sfreq,
            "start": rows["start"],
            "samples": rows["length"],
            "trial": rows["trial"],
            "y": rows["label"],
            "label": pd.Series(rows["label"]).map(catalog.labels.names).astype(object),
        }
        | origin
    )


def epochs(x: np.ndarray, windows: "pd.DataFrame", channels: Sequence[str], catalog: Catalog) -> Any:
    import mne

    kinds = [{"ref": "eeg"}.get(catalog.kinds[name], catalog.kinds[name]) for name in channels]
    codes = np.where(windows["y"] < 0, max(catalog.labels.names, default=-1) + 1, windows["y"])
    event_id = {catalog.labels.names.get(code, "window"): code for code in np.unique(codes).tolist()}
    events = np.stack([np.arange(len(x)) * x.shape[2], np.zeros(len(x), dtype=int), codes], axis=1)
    starts = {part.settings.tmin or 0.0 for part in catalog.parts}
    info = mne.create_info(list(channels), catalog.sfreq, kinds)
    tmin = starts.pop() if len(starts) == 1 else 0.0
    return mne.EpochsArray(x, info, events, tmin, event_id, metadata=windows.reset_index(drop=True), verbose="error")


def described_for_mne(epochs: Any, parts: Sequence[Part]) -> Any:
    """`epochs` with MNE's spelling and positions of the electrodes, and the band that all its datasets share."""
    _place_electrodes(epochs, parts)
    lows, highs = zip(*(pass_band(part.settings) for part in parts), strict=True)
    with epochs.info._unlock():  # noqa: SLF001 (MNE has no public way to say that data are filtered already.)
        epochs.info["highpass"] = min(low or 0.0 for low in lows)
        epochs.info["lowpass"] = min(epochs.info["sfreq"] / 2, max(high or math.inf for high in highs))
    return epochs


def _place_electrodes(epochs: Any, parts: Sequence[Part]) -> None:
    import mne

    montage = mne.channels.make_standard_montage("colin27_1005")
    spelling = {name.upper(): name for name in montage.ch_names}
    labels, kinds = tuple(epochs.ch_names), tuple(epochs.get_channel_types())
    sites = {label: channel.electrode for label, channel in zip(labels, channels_of(labels, kinds), strict=True)}
    names = {label: spelling[site] for label, site in sites.items() if site in spelling}
    counts = Counter(names.get(label, label) for label in labels)
    eeg = [label for label, kind in zip(labels, kinds, strict=True) if kind == "eeg"]
    names = {label: name for label, name in names.items() if counts[name] == 1 and label in eeg}
    caps = {part.settings.montage.name if part.settings.montage else None for part in parts}
    if len(names) < len(eeg) and len(caps) == 1 and (cap := caps.pop()) in mne.channels.get_builtin_montages():
        epochs.set_montage(cap, match_case=False, on_missing="ignore", verbose="error")  # Its electrodes are numbered.
    elif names:
        if "REF" in eeg:  # It has no place, and MNE draws no map while an EEG channel lacks one.
            epochs.set_channel_types({"REF": "misc"}, on_unit_change="ignore")
        epochs.rename_channels(names, verbose="error").set_montage(montage, on_missing="ignore", verbose="error")


def braindecode_dataset(x: np.ndarray, windows: "pd.DataFrame", channels: Sequence[str], catalog: Catalog) -> Any:
    import mne

    datasets = require_braindecode("datasets")
    members = []
    with collect_warnings(), mne.use_log_level("error"):
        for _, own in windows.groupby(["dataset", "recording"], sort=False):
            member = epochs(x[own.index], own, channels, catalog)
            member.metadata = member.metadata.assign(
                i_window_in_trial=own.groupby("trial").cumcount().to_numpy(),
                i_start_in_trial=own["start"].to_numpy(),
                i_stop_in_trial=(own["start"] + own["samples"]).to_numpy(),
                target=own["y"].to_numpy(),
            )
            first = own.iloc[0]
            about = {"dataset": first["dataset"], "subject": first["thinker"], "session": first["session"]}
            members.append(datasets.WindowsDataset(member, about))
        return datasets.BaseConcatDataset(members)
