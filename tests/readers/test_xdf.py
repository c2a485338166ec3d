import contextlib
import gzip
import struct

import numpy as np
import pytest
import pyxdf
from builders import FOUR, build, noise, remarks

from dn3id import Dn3idError
from dn3id.readers.xdf import XdfReader

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def chunk(tag, body):
    return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body


def stream(number, stamps, rows, name="amp", kind="EEG", sfreq=100, labels=FOUR, offset=0.0):
    """A simulated stream in the published layout, in chunks of 100 samples. Rows of text are markers."""
    key, is_text = struct.pack("<I", number), isinstance(rows[0], str)
    described = "".join(f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels)
    info = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{1 if is_text else len(rows[0])}</channel_count>"
        f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    values = [bytes([1, len(row.encode())]) + row.encode() if is_text else np.float32(row).tobytes() for row in rows]
    samples = [b"\x08" + struct.pack("<d", stamp - offset) + value for stamp, value in zip(stamps, values, strict=True)]
    content = chunk(2, key + info.encode()) + chunk(4, key + struct.pack("<dd", stamps[0], offset))
    for first in range(0, len(samples), 100):
        own = samples[first : first + 100]
        content += chunk(3, key + bytes([1, len(own)]) + b"".join(own)) + chunk(5, BOUNDARY)
    return content


def markers(stamps, texts, **options):
    return stream(9, stamps, texts, "cues", "Markers", 0, (), **options)


def write_xdf(folder, *streams):
    path = folder / "data/a/1.xdf"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(
        b"XDF:" + chunk(1, b"<info><datetime>1970-01-02T02:00:00+0200</datetime></info>") + b"".join(streams)
    )
    return path


STAMPS = 500 + np.arange(1000) / 100
EEG = stream(1, STAMPS, noise().T)


def test_signal_markers_and_date(tmp_path):
    path = write_xdf(tmp_path, markers([502.5, 507], ["früh", "spät"], offset=-300.0), EEG)
    data = build(tmp_path / "data", tmin=0)
    assert data.windows[["onset", "label"]].to_numpy().tolist() == [[2.5, "früh"], [7, "spät"]]
    np.testing.assert_allclose(data[1].x, noise()[:, 700:800] * 1e-6, rtol=1e-6)
    assert (data.channels, remarks(data), XdfReader().read(path).started) == (tuple(FOUR), "", 86400)
    path.with_suffix(".xdfz").write_bytes(gzip.compress(path.read_bytes()))
    assert XdfReader().read(path.with_suffix(".xdfz")).events == XdfReader().read(path).events


def test_a_second_eeg_stream_must_be_chosen_and_others_are_reported(tmp_path):
    write_xdf(
        tmp_path, EEG, stream(2, STAMPS, noise(seed=1).T, "filtered"), stream(3, STAMPS, noise().T, "eye", "Gaze")
    )
    with pytest.raises(Dn3idError, match="2 of its streams are EEG.*amp.*filtered.*stream: NAME"):
        build(tmp_path / "data")
    data = build(tmp_path / "data", reader={"name": "xdf", "stream": "filt*"}, tlen=10)
    np.testing.assert_allclose(data[0].x, noise(seed=1) * 1e-6, rtol=1e-6)
    assert "eye (type Gaze" in remarks(data)


def test_a_rate_that_is_missing_or_wrong_is_said(tmp_path):
    write_xdf(tmp_path, stream(1, STAMPS, noise().T, sfreq=0))
    with pytest.raises(Dn3idError, match="about 100 Hz"):
        build(tmp_path / "data")
    write_xdf(tmp_path, stream(1, STAMPS, noise().T, sfreq=250))
    assert "100 Hz against 250 Hz" in remarks(build(tmp_path / "data"))


def test_a_damaged_chunk_is_a_gap_and_a_file_may_end_early(tmp_path):
    at = EEG.index(struct.pack("<d", STAMPS[300])) - 2
    write_xdf(tmp_path, EEG[:at] + b"\xff" + EEG[at + 1 : -100])
    data = build(tmp_path / "data")
    assert data.windows["onset"].tolist() == [0, 1, 2, 4, 5, 6, 7, 8]
    assert "damaged or cut short" in remarks(data)


@pytest.mark.parametrize("seed", range(10))
def test_markers_find_their_samples_through_jitter_drift_and_loss(tmp_path, seed):
    random = np.random.default_rng(seed)
    true = 1000 + np.arange(4000) / 100 * random.uniform(0.998, 1.002)
    first = int(random.integers(1500, 2000))
    kept = np.delete(np.arange(4000), slice(first, first + int(random.integers(30, 500))))
    marked = np.sort(random.choice(kept[5:-5], 8, replace=False))
    stamps = true[kept] + random.uniform(-0.01, 0.01, len(kept))
    counter = np.repeat(kept[:, None], 4, axis=1)
    write_xdf(tmp_path, stream(1, stamps, counter), markers(true[marked], ["go"] * 8))
    found = build(tmp_path / "data", tmin=0, samples=1).to_numpy()[0][:, 0, 0] * 1e6
    np.testing.assert_allclose(found, marked, atol=1.01)
    assert np.abs(np.diff(build(tmp_path / "data").to_numpy()[0] * 1e6)).max() < 1.5


def test_a_damaged_file_is_read_or_refused(tmp_path):
    random = np.random.default_rng(0)
    path = write_xdf(tmp_path, markers([500.5], ["go"]), stream(1, STAMPS[:120], noise().T[:120]))
    whole, read = path.read_bytes(), 0
    for _ in range(200):
        content = bytearray(whole)
        content[random.integers(1000)] = random.choice([0, 4, 8, 57, 255])
        path.write_bytes(content)
        with contextlib.suppress(Dn3idError):
            read += XdfReader().read(path).data.shape[1] <= 120
    assert 0 < read < 200


def test_real_files_have_pyxdfs_values(tmp_path, real):
    keys = {"filename_format": "sub-{subject}_ses-{session}_", "tlen": 1}
    with pytest.raises(Dn3idError, match="does not give its unit"):
        build(real / "wild/xdf", tmp_path, **keys)
    data = build(real / "wild/xdf", tmp_path, units="uV", **keys)
    assert (data.sfreq, len(data.channels)) == (200, 4)
    streams, _ = pyxdf.load_xdf(next((real / "wild/xdf").rglob("*S003*.xdf")))
    expected = streams[0]["time_series"][:14200].T * 1e-6
    np.testing.assert_allclose(np.hstack(data.select(sessions="S003").to_numpy()[0]), expected, rtol=1e-6)
    assert "every marker of a stream lies outside the EEG" in remarks(data)  # They are stamped by the date.
