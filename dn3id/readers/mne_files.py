"""Every format that MNE reads, continuous or epoched."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.readers import brainvision
from dn3id.readers.edf import read_edf
from dn3id.readers.eeglab import with_locking_events, with_numbered_boundaries
from dn3id.readers.from_mne import as_recording
from dn3id.readers.mne_options import OPTIONS, MneOptions, for_config
from dn3id.readers.recording import Recording

_FORMATS = {
    ".edf": "edf",
    ".bdf": "bdf",
    ".gdf": "gdf",
    ".fif": "fif",
    ".vhdr": "brainvision",
    ".ahdr": "brainvision",
    ".set": "eeglab",
    ".mff": "egi",
    ".raw": "egi",
    ".eeg": "nihon",
    ".data": "nicolet",
}
# MNE's remarks on what dn3id itself sees to: the events of epochs, repeated labels, and channels with no position.
_SEEN_TO = (
    "Only the latency of the first event",
    "Channel names are not unique",
    "No coordinate information found",
    "Not setting position",
)


class MneReader(MneOptions):
    # MNE also reads .eeg, .mat, .txt, .dat, .bin and others, which too many other files share to search for.
    extensions: ClassVar[tuple[str, ...]] = (
        *(".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr", ".ahdr", ".set", ".cnt", ".mff"),
        *(".nxe", ".nedf", ".cdt", ".lay", ".mefd"),
    )

    proj: bool = True
    leaves_on_disk = False  # No option of a config. `predict` sets it for a long recording.

    def read(self, path: Path) -> Recording:
        return brainvision.with_segments_as_trials(self._read_file(path), path)

    def _read_file(self, path: Path) -> Recording:
        try:
            with collect_warnings() as remarks:
                recording = self._read(path)
        except Dn3idError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {for_config(str(error))}"
            raise Dn3idError(f"it cannot be read ({cause}).") from error
        for remark in remarks:
            if not any(words in remark for words in _SEEN_TO):
                warn(for_config(remark))
        return recording if self.proj else replace(recording, projector=None)

    def _read(self, path: Path) -> Recording:
        suffix = path.suffix.lower()
        if suffix in (".edf", ".bdf"):  # Without options, most files need none of MNE's readers imported.
            has_options = any(getattr(self, name) is not None for name in OPTIONS)
            options = self.options_for(_mne_reader(path)) if has_options else {}
            return read_edf(path, leaves_on_disk=self.leaves_on_disk, **options)
        import mne

        read = _mne_reader(path)
        if suffix == ".gdf":
            _check_gdf(path)
        try:
            if suffix in brainvision.HEADER_ENDINGS:
                source = brainvision.read_brainvision(path, preload=not self.leaves_on_disk, **self.options_for(read))
            else:
                source = read(path, preload=not self.leaves_on_disk, **self.options_for(read))
        except TypeError as error:
            if suffix != ".set" or "trials" not in str(error):
                raise
            source = mne.read_epochs_eeglab(path, **self.options_for(mne.read_epochs_eeglab))
        recording = as_recording(source, leaves_on_disk=self.leaves_on_disk)
        recording = replace(recording, gains=_stored_gains(source, suffix))
        if suffix != ".set":
            return recording
        if recording.has_trials:
            return with_locking_events(recording, path, float(source.tmin), self.uint16_codec)
        return with_numbered_boundaries(recording)

    def companions(self, path: Path) -> list[Path]:
        suffix = path.suffix.lower()
        if suffix in brainvision.HEADER_ENDINGS:
            files = [brainvision.file_in_use(path, "DataFile"), brainvision.named_file(path, "MarkerFile")]
            found = [file for file in files if file is not None]
        else:
            others = {".set": (".fdt",), ".lay": (".dat",), ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef")}
            found = [path.with_suffix(other) for other in others.get(suffix, ())]
        while suffix == ".fif" and (part := path.with_stem(f"{path.stem}-{len(found) + 1}")).exists():
            found.append(part)
        return [item for item in found if item.is_file()]

    def watched(self, path: Path) -> list[Path]:
        """Further files that the cache must watch. A lock file sees their effect in its windows and channels."""
        is_brainvision = path.suffix.lower() in brainvision.HEADER_ENDINGS
        markers = brainvision.file_in_use(path, "MarkerFile") if is_brainvision else None
        return [markers] if markers else []


def first_part(path: Path) -> Path | None:
    """name.fif, if this is name-1.fif and holds the rest of it: MNE splits a file that grows too large."""
    part = re.fullmatch(r"(.+)-[0-9]+\.fif", path.name)
    if not part or not (first := path.with_name(f"{part[1]}.fif")).exists():
        return None
    import mne

    try:
        parts = mne.io.read_raw_fif(first, verbose="error").filenames
    except Exception:  # Reading that file will report what is wrong with it.
        return None
    return first if path.name in [Path(file).name for file in parts] else None


def _mne_reader(path: Path) -> Callable[..., Any]:
    """MNE's function for a file. `read_raw` would hide which options it takes, and why a CNT file fails."""
    import mne

    suffix = ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if suffix == ".fif" and mne.what(path) == "epochs":
        return mne.read_epochs
    if suffix == ".cnt":
        with path.open("rb") as file:
            return mne.io.read_raw_ant if file.read(4) in (b"RIFF", b"RF64") else mne.io.read_raw_cnt
    return getattr(mne.io, f"read_raw_{_FORMATS[suffix]}") if suffix in _FORMATS else mne.io.read_raw


def _check_gdf(path: Path) -> None:
    """MNE sizes its arrays by the header's word, so a false count of records must not reach it."""
    with path.open("rb") as file:
        fixed = file.read(256)
    if not fixed.startswith(b"GDF") or len(fixed) < 256:
        raise Dn3idError("it has no valid GDF header: it is cut short, or in another format.")
    records, channels = (
        int.from_bytes(fixed[236:244], "little", signed=True),
        int.from_bytes(fixed[252:254], "little"),
    )
    if max(records, 256) * channels > path.stat().st_size:
        raise Dn3idError(f"its header claims {records} records of {channels} channels, more than it holds.")


def _stored_gains(source: Any, suffix: str) -> tuple[float, ...]:
    """The factor by which MNE turned each channel's stored numbers into volts."""
    if suffix == ".gdf":  # MNE has no public way to these.
        extras = source._raw_extras[0]  # noqa: SLF001
        return tuple(float(gain) for gain in extras["units"][: len(source.ch_names)])
    if suffix in brainvision.HEADER_ENDINGS:
        return tuple(float(channel["range"]) for channel in source.info["chs"])
    return (1e-6 if suffix == ".set" else 1.0,) * len(source.ch_names)
