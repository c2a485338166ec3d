"""What a reader is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from dn3id.plugins import Plugin


class Reader(Plugin):
    """Turns one file into signal. Subclass it, annotate your options and override `read`."""

    extensions: ClassVar[tuple[str, ...]] = ()

    def read(self, path: Path) -> Any:
        """An `mne.io.Raw` or `mne.Epochs`, in volts."""
        raise NotImplementedError

    def companions(self, path: Path) -> Sequence[Path]:
        """Other files that `read` uses, so that the cache and the lock file notice when they change."""
        return ()
