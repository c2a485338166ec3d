"""BIDS, through mne-bids: events come from events.tsv, and types and bad channels from channels.tsv."""

import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from dn3id.errors import collect_warnings, warn
from dn3id.readers.edf import mended, read_header
from dn3id.readers.from_mne import as_recording
from dn3id.readers.mne_files import MneReader, stored_gains
from dn3id.readers.recording import Recording

# mne-bids remarks on metadata that shapes no window.
_OF_NO_CONSEQUENCE = re.compile(
    r"participants\.tsv|Unable to map the following column|Did not find any (events|coordsystem|electrodes)"
    r"|The unit for channel|DigMontage|coordinate frame"
)


def is_bids_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file() and any(folder.glob("sub-*"))


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)", path.name))


class BidsReader(MneReader):
    extensions: ClassVar[tuple[str, ...]] = ("_eeg.edf", "_eeg.bdf", "_eeg.vhdr", "_eeg.set", "_eeg.fif")

    def read(self, path: Path) -> Recording:
        import mne_bids

        header = read_header(path) if path.suffix.lower() in (".edf", ".bdf") else None
        with collect_warnings() as remarks:
            raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path, check=False)).load_data()
        for remark in remarks:
            if not _OF_NO_CONSEQUENCE.search(remark):
                warn(remark)
        if header is None:
            return replace(as_recording(raw), gains=stored_gains(raw, path))
        recording = mended(as_recording(raw), path, header)
        return replace(recording, segments=super().read(path).segments) if header.has_gaps else recording

    def companions(self, path: Path) -> list[Path]:
        """Sidecars may be inherited from any folder above, up to the root."""
        own = entities(path).items()
        found = super().companions(path)
        for folder in path.parents[:4]:
            for ending in ("events.tsv", "channels.tsv", "eeg.json"):
                found += [item for item in sorted(folder.glob(f"*{ending}")) if entities(item).items() <= own]
            if (folder / "dataset_description.json").exists():
                break
        return found
