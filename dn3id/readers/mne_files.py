"""Every format that MNE reads, continuous or epoched."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from dn3id.errors import Dn3idError
from dn3id.readers.base import Reader
from dn3id.readers.edf import read_edf
from dn3id.readers.from_mne import as_recording
from dn3id.readers.recording import Recording


class MneReader(Reader):
    # MNE also reads .eeg, .mat, .txt, .dat, .bin and others, which too many other files share to search for.
    extensions: ClassVar[tuple[str, ...]] = (
        *(".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr", ".ahdr", ".set", ".cnt", ".mff"),
        *(".nxe", ".nedf", ".cdt", ".lay", ".mefd"),
    )

    def read(self, path: Path) -> Recording:
        if path.suffix.lower() in (".edf", ".bdf"):
            return read_edf(path)
        source = _open(path)
        return replace(as_recording(source), gains=stored_gains(source, path))

    def companions(self, path: Path) -> list[Path]:
        suffix = path.suffix.lower()
        if suffix in (".vhdr", ".ahdr"):
            names = re.findall(r"(?m)^(?:Data|Marker)File=(.+?)\s*$", path.read_text("utf-8", "replace"))
            found = [path.parent / name for name in names]
        else:
            others = {".set": (".fdt",), ".lay": (".dat",), ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef")}
            found = [path.with_suffix(other) for other in others.get(suffix, ())]
        while suffix == ".fif" and (part := path.with_stem(f"{path.stem}-{len(found) + 1}")).exists():
            found.append(part)
        return [item for item in found if item.is_file()]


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
    return first if path.name in [Path(each).name for each in parts] else None


def _open(path: Path) -> Any:
    import mne

    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path)
    if name.endswith(".gdf"):
        _check_gdf(path)
    try:
        return mne.io.read_raw(path, preload=True)
    except TypeError as error:
        if name.endswith(".set") and "trials" in str(error):
            return mne.read_epochs_eeglab(path)
        raise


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


def stored_gains(source: Any, path: Path) -> tuple[float, ...]:
    """The factor by which MNE turned each channel's stored numbers into volts."""
    suffix = path.suffix.lower()
    if suffix == ".gdf":  # MNE has no public way to these.
        extras = source._raw_extras[0]
        return tuple(float(gain) for gain in extras["units"][: len(source.ch_names)])
    if suffix in (".vhdr", ".ahdr"):
        return tuple(float(channel["range"]) for channel in source.info["chs"])
    return (1e-6 if suffix == ".set" else 1.0,) * len(source.ch_names)
