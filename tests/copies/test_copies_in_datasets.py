"""Builds and `inspect` name each copy. The recordings are simulated, but for those of a DSI headset."""

import json
import pickle

import numpy as np
import pytest
from builders import FOUR, build, noise, raw_of, remarks, save_fif, write_config, write_edf

import dn3id
from dn3id.copies import Index
from dn3id.data.table import copies

KEYS = {"tlen": 1, "stride": "window", "deep1010": False}


@pytest.fixture
def folder(tmp_path):
    """Three people, of whom c's second file is a cropped FIF copy of a's first."""
    for seed, name in enumerate(("a/1", "a/2", "b/1", "c/1")):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    save_fif(tmp_path / "data/c/2_raw.fif", raw_of(1e-6 * noise(seed=0)[:, 123:777]))
    return tmp_path / "data"


@pytest.mark.parametrize("keys", [{}, {"cache": False}, {"preload": True}, {"picks": ["Fz"], "lpf": 5, "stride": 300}])
def test_a_build_names_both_files_whatever_is_done_to_them(folder, keys):
    with pytest.warns(dn3id.Dn3idWarning, match="d: c/2_raw.fif is a copy of a/1.edf,"):
        data = build(folder, **keys)
    assert remarks(data).count("copy of") == 1
    assert data.catalog.copies == [(0, 4)]
    assert Index([data.catalog.signal_marks(n) for n in range(4)]).matching(data.catalog.signal_marks(4)) == [0]


def test_a_copy_of_one_of_two_identical_files_is_a_copy_of_both(folder):
    write_edf(folder / "b/2.edf", seed=0)
    data = build(folder)
    assert data.catalog.copies == [(0, 5), (3, 5)]
    assert "a/1.edf = b/2.edf" in remarks(data) and "copy of a/1.edf, b/2.edf" in remarks(data)


def test_copies_across_datasets_are_named_by_inspect_and_by_a_join(folder, cli):
    write_edf(folder.parent / "other/x/1.edf", -noise(seed=2)[::-1], labels=FOUR[::-1])
    write_edf(folder.parent / "other/y/1.edf", seed=3)
    config = write_config(folder.parent, {name: KEYS | {"toplevel": name} for name in ("data", "other")})
    expected = ("other: x/1.edf is a copy of data/b/1.edf", "identical samples: data/c/1.edf = y/1.edf")
    inspected = "\n".join(json.loads(cli("inspect", config, "--json").out)["datasets"]["other"]["warnings"])
    members = [dataset.build(jobs=1) for dataset in dn3id.load_config(config).datasets.values()]
    joined = dn3id.Dataset.join(members)
    assert all(text in inspected and text in remarks(joined) for text in expected)
    assert joined.catalog.copies == [(0, 4), (2, 5)]
    assert remarks(joined).count("copy of") == 2 and "copy of" not in remarks(members[1])


def test_pairs_are_searched_once_and_again_when_a_file_changes(folder, empty_cache, monkeypatch):
    monkeypatch.setattr(copies, "_WORTH_CACHING", 2)
    sent = pickle.dumps(build(folder).catalog)
    with monkeypatch.context() as patch:
        patch.setattr(copies, "copies_among", None)
        assert pickle.loads(sent).copies == build(folder).catalog.copies == [(0, 4)]
    write_edf(folder / "a/1.edf", seed=9)
    assert build(folder).catalog.copies == []


def test_marks_of_a_cleared_cache_are_a_clear_error(folder, empty_cache, cli):
    lazy, loaded = build(folder), build(folder, preload=True)
    marks = lazy.catalog.signal_marks(0)
    cli("cache", "--clear")
    assert np.array_equal(loaded.catalog.signal_marks(0), marks)
    with pytest.raises(dn3id.Dn3idError, match="removed or cut short"):
        lazy.catalog.signal_marks(0)


def test_a_headsets_raw_and_filtered_files_in_two_formats_are_one_recording(real, tmp_path):
    keys = {"filename_format": "{subject}_{session}", "picks": ["eeg"], "units": "uV"}
    config = write_config(
        tmp_path,
        {kind: KEYS | keys | {"toplevel": real / "wild/dsi", "extensions": [f".{kind}"]} for kind in ("edf", "csv")},
    )
    assert len(dn3id.load_config(config).build(jobs=1).catalog.copies) == 6
