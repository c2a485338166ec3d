"""One described dataset, and one of its recordings as the cache holds it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.data.preparing import cache
from dn3id.readers.discover import Skipped
from dn3id.readers.sources import Source


@dataclass
class Part:
    """One described dataset, and all that was noticed while it was built."""

    settings: DatasetSettings
    samples: int = 0
    simulated: bool = False
    reader: Any = None
    context: plugins.Context = field(default_factory=plugins.current)
    channel_map: dict[str, str | None] = field(default_factory=dict)
    channel_kinds: dict[str, str] = field(default_factory=dict)  # Of the files' labels that were picked.
    millimetres: dict[str, float] = field(default_factory=dict)  # From its row, for each that its position placed.
    event_counts: dict[str, int] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rejected: dict[str, dict[str, list[list[float]]]] = field(default_factory=dict)
    # For `from_arrays`: by person and session, the row of the caller's array that each trial came from.
    source_rows: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    scale_range: float | None = None  # For Deep1010's SCALE row, in volts.

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def place(self) -> str:
        """Where it lies. Two entries of a config may describe one folder, and then their people are the same."""
        return str((self.settings.moabb or {}).get("name") or self.settings.toplevel or self.name)

    @property
    def measures_range(self) -> bool:
        given = self.settings.deep1010 is None or self.settings.deep1010.max_scale
        return not given and (self.settings.data_min is True or self.settings.data_max is True)


class Stored(NamedTuple):
    """One recording in the cache or in memory. It holds no open file."""

    source: Source
    part: int
    names: tuple[str | None, ...]  # The output channel of each stored channel.
    shape: tuple[int, int]
    fingerprint: str
    path: str | None
    offset: int
    written: int
    array: np.ndarray | None
    sitting: str | None = None  # Its name under `sittings`.
    started: float | None = None  # The POSIX time of its first sample, where that can be believed.
    held_marks: np.ndarray | None = None  # Where the signal is in memory, its marks are too.
    setup: str = ""  # The file's own rate and filters.
    flat: tuple[str | None, ...] = ()  # Those of `names` that hold one value throughout.

    def values(self) -> np.ndarray:
        """The signal, mapped without torch. The file stays open for as long as the array is kept."""
        if self.array is not None or self.path is None:
            return np.asarray(self.array)
        try:
            return np.memmap(self.path, np.float32, "r", self.offset, self.shape)
        except (OSError, ValueError) as error:
            raise cache.lost(self.path) from error

    def signal_marks(self) -> np.ndarray:
        """What `dn3id.copies` recognises a copy by."""
        if self.held_marks is not None or self.path is None:
            return np.asarray(self.held_marks)
        return cache.marks_in(self.path, self.offset, self.shape)
