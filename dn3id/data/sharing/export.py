"""Windows and vectors as .npz files that load without pickle."""

import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dn3id.data.views.windows import Windows
from dn3id.storage import atomic


def write_npz(path: Path, data: Windows, name: str, shape: tuple[int, ...], blocks: Iterable[np.ndarray]) -> None:
    """The ids of `data`, and one float32 array that is written block by block, so that it need not fit in memory."""
    windows = data.windows
    ids = {key: windows[key].to_numpy(dtype=str) for key in ("dataset", "thinker", "session", "recording")}
    ids |= {key: windows[key].to_numpy() for key in ("y", "onset", "trial")}
    ids |= {"label": windows["label"].fillna("").to_numpy(dtype=str), "length": windows["samples"].to_numpy()}
    ids |= {"channels": np.array(data.channels), "sfreq": np.array(data.sfreq)}
    ids["simulated"] = np.array(any(part.simulated for part in data.parts))
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        for key, values in ids.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": shape})
            for block in blocks:
                member.write(np.ascontiguousarray(block, dtype="<f4").data)
