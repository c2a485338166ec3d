"""Estimating the electrodes that a model has and a dataset lacks, from all those that the dataset has."""

from functools import lru_cache

import numpy as np

from dn3id.channels.labels import identity
from dn3id.channels.positions import position
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.processes.inputs.electrodes import check_rate
from dn3id.processes.inputs.feed import Stage
from dn3id.provenance.input import Input

_FEWEST_SOURCES = 4
_CENTRE_OF_HEAD = (0.0, 0.0, 0.04)  # Metres.


def missing(data: Windows, expected: Input) -> list[str]:
    """The model's channels that some recording lacks."""
    everywhere = {identity(name) for name in data.filled(by_all=True)}
    return [name for name in expected.channels if identity(name) not in everywhere]


def sources(data: Windows, expected: Input, *, as_configured: bool) -> Windows:
    """All the named electrodes of `data`, in volts.

    `as_configured`: they are of the config that asked for interpolation, whose report lists it without a warning.
    """
    check_rate(data, expected)
    if unplaced := [name for name in expected.channels if position(name) is None]:
        raise Dn3idError(
            f"missing_electrodes: interpolate needs a model of named electrodes, and this one has {listing(unplaced)}. "
            "Set it to zero."
        )
    placed = [name for name in data.filled() if data.catalog.kinds[name] == "eeg" and position(name) is not None]
    for recording in data.recordings:
        if len(set(recording.names) & set(placed)) < _FEWEST_SOURCES:
            raise Dn3idError(
                f"{recording.source.name} has fewer than {_FEWEST_SOURCES} named electrodes to interpolate from. "
                "Set process.missing_electrodes: zero."
            )
    if not as_configured:
        warn(
            f"{listing(part.name for part in data.parts)} lacks electrodes that the model has, which are interpolated "
            f"from its own {len(placed)}: {listing(missing(data, expected), 30)}"
        )
    return data.in_volts().pick(placed)


def stage(have: tuple[str, ...], expected: Input, *, averages: bool) -> Stage:
    """From `sources` to the model's electrodes, with the reference and the scaling that it was trained with."""
    import torch

    from dn3id.transforms.fixed import Scale

    def interpolated(batch: Batch, random: np.random.Generator) -> Batch:
        matrices = np.stack([_matrix(have, tuple(present), expected.channels) for present in batch.mask.tolist()])
        x = torch.from_numpy(matrices) @ batch.x
        if averages:
            x -= x.mean(dim=1, keepdim=True)
        batch = batch._replace(x=x, mask=torch.ones(x.shape[:2], dtype=torch.bool))
        return Scale()(batch, random) if expected.scaling == "deep1010" else batch

    return Stage(interpolated, is_safe_on_threads=False)  # MNE's logging and warnings belong to the whole process.


@lru_cache(maxsize=64)
def _matrix(have: tuple[str, ...], present: tuple[bool, ...], wanted: tuple[str, ...]) -> np.ndarray:
    """(wanted, have), by MNE's spherical splines. An electrode that is present is taken as it is."""
    import mne

    unit = np.eye(len(have))
    rows = {identity(name): unit[index] for index, name in enumerate(have) if present[index]}
    if absent := [name for name in dict.fromkeys(map(identity, wanted)) if name not in rows]:
        names = [*rows, *absent]
        values = np.vstack([*rows.values(), np.zeros((len(absent), len(have)))])
        with collect_warnings(), mne.use_log_level("ERROR"):
            raw = mne.io.RawArray(values, mne.create_info(names, 1.0, "eeg"))
            raw.set_montage(mne.channels.make_dig_montage({name: position(name) for name in names}, coord_frame="head"))
            raw.info["bads"] = absent
            rows = dict(zip(names, raw.interpolate_bads(origin=_CENTRE_OF_HEAD).get_data(), strict=True))
    return np.array([rows[identity(name)] for name in wanted], dtype=np.float32)
