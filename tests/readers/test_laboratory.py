"""What laboratories' files say about their signal: simulated files first, then real exports."""

import edfio
import mne
import numpy as np
import pytest
from builders import FOUR, build, noise, raw_of, remarks, save_fif, write_edf

import dn3id
from dn3id import Dn3idError
from dn3id.data.drafting.draft import draft_config


def cuts(data):
    return list(zip(data.windows["onset"], data.windows["label"], strict=True))


def test_projectors_are_applied_as_mne_applies_them(tmp_path):
    raw = raw_of(noise() * 1e-6)
    raw.info["bads"] = ["Pz"]
    raw.set_eeg_reference(projection=True, verbose="error")
    save_fif(tmp_path / "d/p/1_raw.fif", raw)
    expected = mne.make_fixed_length_epochs(raw, 1, verbose="error").get_data(verbose="error")
    data, stored = build(tmp_path / "d", picks=["C3", "Pz"]), build(tmp_path / "d", reader={"proj": False})
    np.testing.assert_allclose(data.to_numpy()[0], expected[:, [1, 3]], atol=1e-10)
    np.testing.assert_allclose(stored[0].x, raw.get_data()[:, :100], atol=1e-10)
    assert data.catalog.recordings[0].fingerprint == stored.catalog.recordings[0].fingerprint


def test_reject_ignores_a_channel_marked_bad_as_mne_does(tmp_path):
    values = noise() * 1e-6
    values[1, :500] *= 50
    values[2, 750] = 1e-3
    raw = raw_of(values)
    raw.info["bads"] = ["C3"]
    save_fif(tmp_path / "d/p/1_raw.fif", raw)
    kept = mne.make_fixed_length_epochs(raw, 1, verbose="error").drop_bad({"eeg": 4e-4}, verbose="error").events[:, 0]
    data = build(tmp_path / "d", reject={"statistic": "peak_to_peak", "max": 4e-4})
    assert list(data.windows["start"]) == list(kept)


def test_inputs_at_the_rail_say_nothing_about_the_unit(tmp_path):
    values = noise() * 1e-6
    values[1:] = -0.18750002
    assert "implausible" not in remarks(dn3id.from_mne({"p": raw_of(values)}, tlen=1))


def test_no_window_spans_a_pause_of_biosemis(tmp_path):
    status = np.full(1000, 1 << 20)
    status[:100] |= 1 << 16
    status[450:550] |= 1 << 16
    status[700:710] |= 3
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(noise(1)[0], 100, label="Cz", physical_dimension="uV"),
        edfio.BdfSignal(status.astype(float), 100, label="Status", physical_range=whole, digital_range=whole),
    ]
    (tmp_path / "d/p").mkdir(parents=True)
    edfio.Bdf(signals).write(tmp_path / "d/p/1.bdf")
    assert list(build(tmp_path / "d", tlen=2).windows["onset"]) == [0, 2, 4.5, 6.5]
    assert cuts(build(tmp_path / "d", tmin=0)) == [(7, "3")]


def write_brainvision(path, markers, *, inner="old", common=""):
    """The three files, whose header calls the other two `inner`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    noise(2).T.astype("<f4").tofile(path.with_suffix(".eeg"))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={inner}.eeg\n"
        f"MarkerFile={inner}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        f"SamplingInterval=10000\n{common}[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=C3,,1,uV\nCh2=C4,,1,uV\n"
    )
    lines = "".join(f"Mk{number}={marker},1,0\n" for number, marker in enumerate(markers, 1))
    head = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n[Marker Infos]\n"
    path.with_suffix(".vmrk").write_text(head + lines)


def test_an_electrode_with_no_position_is_still_eeg(tmp_path):
    write_brainvision(header := tmp_path / "d/p/old.vhdr", [])
    header.write_text(header.read_text() + "[Coordinates]\nCh1=1,-45,0\nCh2=0,0,0\n")
    assert list(build(tmp_path / "d", picks=["eeg"]).channels) == ["C3", "C4"]
    assert list(build(tmp_path / "d", picks=["eeg"], reader={"misc": ["C4"]}).channels) == ["C3"]


def test_renamed_brainvision_files_are_read_and_their_markers_watched(tmp_path):
    write_brainvision(tmp_path / "d/p/new.vhdr", ["Stimulus,a,201"])
    assert cuts(build(tmp_path / "d", tmin=0)) == [(2, "Stimulus/a")]
    markers = tmp_path / "d/p/new.vmrk"
    markers.write_text(markers.read_text().replace(",a,", ",corrected,"))
    assert cuts(build(tmp_path / "d", tmin=0)) == [(2, "Stimulus/corrected")]
    (tmp_path / "d/p/new.eeg").unlink()
    with pytest.raises(Dn3idError, match="new.vhdr: its header has DataFile=old.eeg.*renamed"):
        build(tmp_path / "d")


def test_a_header_with_an_impossible_name_is_read_as_renamed(tmp_path):
    write_brainvision(tmp_path / "d/p/new.vhdr", [], inner="x" * 5000)
    assert len(build(tmp_path / "d")) == 10


def test_a_header_that_names_another_recordings_files_is_noticed(tmp_path):
    for name in ("old", "new"):
        write_brainvision(tmp_path / f"d/p/{name}.vhdr", [])
    assert "p/new.vhdr (old.eeg and new.eeg)" in remarks(build(tmp_path / "d"))


def test_a_segment_is_a_trial_and_its_time_zero_is_no_class(tmp_path):
    markers = ["Time 0,,101", "Stimulus,a,101", "Response,r,301", "Time 0,,601", "Stimulus,b,601"]
    common = "SegmentationType=MARKERBASED\nSegmentDataPoints=500\n"
    write_brainvision(tmp_path / "d/p/old.vhdr", markers, common=common)
    assert cuts(build(tmp_path / "d", tmin=-1, tlen=2)) == [(0, "Stimulus/a"), (2, "Response/r"), (5, "Stimulus/b")]
    assert cuts(build(tmp_path / "d", tlen=4)) == [(0, "Stimulus/a"), (5, "Stimulus/b")]
    assert cuts(build(tmp_path / "d", tmin=0, events=["Time 0/"])) == [(1, "Time 0/"), (6, "Time 0/")]


def write_bids(root, events, unit="uV"):
    write_edf(root / "sub-1/eeg/sub-1_task-a_eeg.edf", noise() / 1000, unit=unit)
    (root / "dataset_description.json").write_text("{}")
    (root / "sub-1/eeg/sub-1_task-a_events.tsv").write_text(events.replace(",", "\t"))
    rows = "".join(f"{name}\tEEG\tmV\n" for name in FOUR)
    (root / "sub-1/eeg/sub-1_task-a_channels.tsv").write_text("name\ttype\tunits\n" + rows)


def test_channels_tsv_gives_a_missing_unit_and_units_overrules_it(tmp_path):
    write_bids(tmp_path / "d", "onset,duration\n", unit="")
    for keys, volts in (({}, 2e-5), ({"units": "uV"}, 2e-8)):
        assert build(tmp_path / "d", **keys).to_numpy()[0].std() == pytest.approx(volts, rel=0.05)
    (tmp_path / "d/sub-1/eeg/sub-1_task-a_channels.tsv").unlink()
    assert "gives no known unit" in remarks(build(tmp_path / "d"))


def test_events_named_in_another_column_are_found_or_pointed_to(tmp_path):
    write_bids(tmp_path / "d", "onset,duration,trial_type,eventType,offset\n1,n/a,n/a,sz,3\n")
    assert cuts(build(tmp_path / "d", label_spans=True)) == [(1, "sz"), (2, "sz")]
    write_bids(tmp_path / "d", "onset,duration,Picture\n1,1,cat\n")
    assert "event_column can name its events by a column): sub-1/eeg/sub-1_task-a_eeg.edf (picture)" in remarks(
        build(tmp_path / "d", tmin=0)
    )
    with pytest.raises(Dn3idError, match="event_column"):
        build(tmp_path / "d", tmin=0, events=["cat"])


@pytest.fixture
def drafted(real, tmp_path):
    def built(name):
        (tmp_path / "draft.yml").write_text(draft_config(real / "lab" / name))
        return dn3id.load_config(tmp_path / "draft.yml").build(jobs=1)

    return built


def test_a_real_bank_of_biosemis(drafted):
    assert drafted("biosemi").catalog.kinds == {f"A{number}": "eeg" for number in range(1, 17)}


def test_real_segments_as_text_and_as_binary(drafted):
    data = drafted("bv_segments")
    x = data.in_volts().to_numpy()[0]
    assert data.windows["label"].value_counts().to_dict() == {f"Stimulus/s{code}": 8 for code in (10, 11, 12)}
    assert list(data.windows["trial"]) == [*range(12)] * 2
    np.testing.assert_allclose(x[:12], x[12:], atol=1e-8)


def test_a_real_export_with_its_reference_in_every_label(drafted):
    rows = drafted("bv_exports").catalog.parts[0].channel_map
    assert all(rows.values())
    assert [rows[f"EEG {name}-M1Ref"] for name in ("Fp1", "M2", "HEOG")] == ["FP1", "A2", "HEOGL"]


def test_real_headers_of_chbmit(drafted):
    kinds = drafted("chbmit").catalog.kinds
    assert (len(kinds), set(kinds.values()), kinds["T8-P8"]) == (22, {"eeg"}, "eeg")
