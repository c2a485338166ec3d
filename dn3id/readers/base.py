"""What a reader is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from dn3id.plugins import Plugin


class Reader(Plugin):
    """Turns one file into signal. Subclass it and override `read`. Annotated attributes are its options in YAML.

    Attributes
    ----------
    extensions : tuple of str
        The endings of its files.

    Examples
    --------
    >>> import mne, numpy as np, dn3id
    >>> class Microvolts(dn3id.Reader):
    ...     extensions = (".npy",)
    ...     sfreq: float = 128
    ...
    ...     def read(self, path):
    ...         info = mne.create_info(["C3", "C4"], self.sfreq, "eeg")
    ...         return mne.io.RawArray(np.load(path) * 1e-6, info, verbose="error")
    >>> np.save("ann.npy", np.ones((2, 512)))
    >>> Microvolts(sfreq=256).read("ann.npy").get_data().shape
    (2, 512)
    """

    extensions: ClassVar[tuple[str, ...]] = ()

    def read(self, path: Path) -> Any:
        """The file at `path` as an `mne.io.Raw` or `mne.Epochs`, in volts."""
        raise NotImplementedError

    def companions(self, path: Path) -> Sequence[Path]:
        """Other files that `read` uses for `path`, so that the cache and the lock file notice when they change."""
        return ()
