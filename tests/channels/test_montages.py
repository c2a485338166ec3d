"""Numbered caps on Deep1010's rows, and bipolar montages. The signals are simulated."""

import json

import mne
import numpy as np
import pytest
from builders import build, described, mne_values, noise, raw_of, remarks, save_fif, write_config, write_edf

import dn3id
from dn3id import Dn3idError
from dn3id.channels.deep1010 import TEN_TWENTY
from dn3id.data.drafting.draft import draft_config

CAP = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
NET = [f"E{number}" for number in range(1, 129)]
# The sites that the makers' own charts give.
BIOSEMI_SITES = {"A1": "CZ", "A19": "PZ", "A23": "OZ", "C21": "FZ", "C17": "FPZ", "D19": "C3", "B22": "C4", "D23": "T7"}


def rows(data):
    return data.catalog.parts[0].channel_map


def positions_of(name):
    return mne.channels.transform_to_head(mne.channels.make_standard_montage(name)).get_positions()["ch_pos"]


def test_biosemis_cap_gets_the_makers_sites_and_inspect_shows_how_near(tmp_path, cli):
    path = write_edf(tmp_path / "d/p/1.edf", labels=CAP, seconds=1)
    keys = {"toplevel": "d", "tlen": 1, "montage": "biosemi128"}
    data = build(tmp_path / "d", deep1010=True, montage="biosemi128")
    assert {label: rows(data)[label] for label in BIOSEMI_SITES} == BIOSEMI_SITES
    np.testing.assert_allclose(data.in_volts().pick(["C3"])[0].x[0], mne_values(path)[CAP.index("D19")], rtol=1e-6)
    shown = cli("inspect", write_config(tmp_path, {"d": keys})).out
    assert "D19 -> C3 (" in shown and "mm from their sites" in shown
    close = build(tmp_path / "d", deep1010=True, montage={"name": "biosemi128", "within": 5})
    assert 0 < len(close.catalog.parts[0].millimetres) < len(data.catalog.parts[0].millimetres)
    assert max(close.catalog.parts[0].millimetres.values()) <= 5


def test_two_banks_follow_the_order_of_the_named_cap(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=CAP[:64], seconds=1)
    expected = [name.upper() for name in positions_of("biosemi64")]
    assert list(rows(build(tmp_path / "d", deep1010=True, montage="biosemi64")).values()) == expected
    assert "larger cap" in remarks(build(tmp_path / "d", deep1010=True, montage="biosemi256"))
    with pytest.raises(Dn3idError, match="has none of its numbered electrodes"):
        build(tmp_path / "d", montage="GSN-HydroCel-128")
    with pytest.raises(Dn3idError, match="montage: MNE has no montage 'biosemi65'. Did you mean"):
        build(tmp_path / "d", montage="biosemi65")


def test_a_geodesic_net_fills_the_ten_twenty_rows(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=[*NET, "VREF"], seconds=1)
    found = rows(build(tmp_path / "d", deep1010=True, montage="GSN-HydroCel-129"))
    assert set(TEN_TWENTY) <= set(found.values())
    assert [found[label] for label in ("VREF", "E36", "E104", "E11", "E108")] == ["CZ", "C3", "C4", "FZ", "T8"]


def test_positions_in_the_recording_are_used_unless_turned_off(tmp_path):
    save_fif(tmp_path / "d/p/1_raw.fif", raw_of(noise(128, 100) * 1e-6, CAP).set_montage("biosemi128"))
    assert rows(build(tmp_path / "d", deep1010=True)).items() >= BIOSEMI_SITES.items()
    with pytest.raises(Dn3idError, match="none of its channels"):
        build(tmp_path / "d", deep1010=True, montage=False)


def test_a_file_of_positions_in_any_unit_is_read_and_watched(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=CAP, seconds=1)
    for mirror, site in ((1, "C3"), (-1, "C4")):
        lines = [f"{n};{mirror * x * 1e3};{y * 1e3};{z * 1e3}" for n, (x, y, z) in positions_of("biosemi128").items()]
        (tmp_path / "cap.csv").write_text("\n".join(["Label;X;Y;Z", *lines]).replace(".", ","))
        assert rows(build(tmp_path / "d", deep1010=True, montage="cap.csv"))["D19"] == site


@pytest.mark.parametrize("system", ["CapTrak", "EEGLAB"])
def test_bids_gives_positions_in_its_own_axes(tmp_path, system):
    folder = tmp_path / "d/sub-1/eeg"
    write_edf(folder / "sub-1_task-a_eeg.edf", labels=CAP, seconds=1)
    (tmp_path / "d/dataset_description.json").write_text("{}")
    points = {
        n: (x, y, z) if system == "CapTrak" else (y, -x, z) for n, (x, y, z) in positions_of("biosemi128").items()
    }
    lines = ["\t".join([name, *map(str, point)]) for name, point in points.items()]
    (folder / f"sub-1_space-{system}_electrodes.tsv").write_text("\n".join(["name\tx\ty\tz", *lines]))
    (folder / f"sub-1_space-{system}_coordsystem.json").write_text(json.dumps({"EEGCoordinateSystem": system}))
    assert rows(build(tmp_path / "d", deep1010=True)).items() >= BIOSEMI_SITES.items()


def test_a_numbered_electrode_is_interpolated_from_its_true_neighbours(tmp_path):
    field = np.array(list(positions_of("biosemi128").values())) @ noise(3, 100) * 10
    write_edf(tmp_path / "d/p/1.edf", field, labels=CAP)
    steps = [{"name": "bad_channels", "names": ["C3"]}, "interpolate"]
    mended = build(tmp_path / "d", montage="biosemi128", preprocess=steps)[0].x[CAP.index("C3")]
    assert np.corrcoef(mended, field[CAP.index("C3")])[0, 1] > 0.999


@pytest.mark.parametrize(("labels", "montage"), [(CAP[:33] + CAP[34:], "biosemi128"), (NET, "GSN-HydroCel-129")])
def test_init_names_the_cap_and_keeps_every_electrode(tmp_path, labels, montage):
    write_edf(tmp_path / "d/p/1.edf", labels=labels, seconds=4)
    (tmp_path / "draft.yml").write_text(draft := draft_config(tmp_path / "d"))
    assert f'montage: "{montage}"' in draft
    assert list(dn3id.load_config(tmp_path / "draft.yml").build().channels) == labels


def test_a_users_own_notes_under_the_new_keys_stay_theirs(tmp_path):
    notes = {"montage": "10-20", "channel_types": ["eeg", "eog"], "montages": 2}
    dataset = described(tmp_path, tmp_path, **notes)
    assert (dataset.montage, list(dataset.channel_types), dataset.montages) == tuple(notes.values())


def test_bipolar_equals_mnes_and_joins_referential_to_bipolar_files(tmp_path):
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    path = write_edf(tmp_path / "tuh/p/1.edf", labels=[f"EEG {old.get(n, n)}-REF" for n in TEN_TWENTY], seconds=1)
    derived = build(tmp_path / "tuh", preprocess=["bipolar"])
    anodes, cathodes = zip(*(name.split("-") for name in derived.channels), strict=True)
    raw = raw_of(mne_values(path), TEN_TWENTY)
    expected = mne.set_bipolar_reference(raw, list(anodes), list(cathodes), verbose="error").get_data()
    assert len(expected) == 18
    np.testing.assert_allclose(derived[0].x, expected, atol=1e-10)

    backwards = [f"{cathode}-{anode}" for anode, cathode in zip(anodes, cathodes, strict=True)]
    path = write_edf(tmp_path / "chb/q/1.edf", labels=backwards, seconds=1, seed=1)
    datasets = {name: {"toplevel": name} for name in ("tuh", "chb")}
    joined = dn3id.load_config(write_config(tmp_path, datasets, tlen=1, deep1010=False, preprocess=["bipolar"])).build()
    assert joined.channels == derived.channels
    np.testing.assert_allclose(joined[1].x, -mne_values(path), atol=1e-10)


def test_bipolar_never_subtracts_channels_with_different_references(tmp_path):
    values = mne_values(write_edf(tmp_path / "d/p/1.edf", labels=["F3-M2", "C3-M2", "C4-M1"], seconds=1))
    same_side = build(tmp_path / "d", preprocess=[{"name": "bipolar", "pairs": ["F3-C3"]}])
    np.testing.assert_allclose(same_side[0].x[0], values[0] - values[1], atol=1e-10)
    with pytest.raises(Dn3idError, match="C3-C4 cannot be derived"):
        build(tmp_path / "d", preprocess=[{"name": "bipolar", "pairs": ["C3-C4"]}])
