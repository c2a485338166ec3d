import mne
import numpy as np
import pytest
import yaml
from builders import build, mne_values, noise, raw_of, remarks, write_config, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st

import dn3id
from dn3id import Dn3idError


def annotated(events, samples=3000, **options):
    raw = raw_of(noise(samples=samples) * 1e-6, **options).set_meas_date(1e9)
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True)))


def in_memory(raw, **keys):
    return dn3id.from_mne({"a": raw}, deep1010=False, **keys)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 120), st.integers(1, 300), st.integers(0, 700), st.integers(1, 100))
def test_sliding_windows_are_those_that_a_plain_loop_finds(samples, stride, start, length):
    raw = raw_of(noise() * 1e-6)
    data = in_memory(
        raw,
        sfreq=100,
        samples=samples,
        stride=stride,
        exclude={"a": {"1": [[(start + 150) / 100, (start + 150 + length) / 100]]}},
    )
    starts = [
        at for at in range(0, 1001 - samples, stride) if at + samples <= start + 150 or at >= start + 150 + length
    ]
    assert data.windows["start"].tolist() == starts
    np.testing.assert_allclose(data.to_numpy()[0], [raw.get_data()[:, at : at + samples] for at in starts], rtol=1e-6)


@pytest.mark.parametrize(
    "keys", [{}, {"baseline": (-0.25, None)}, {"baseline": (None, 0)}, {"chunk_duration": 1.5}, {"drop_bad": True}]
)
def test_event_windows_equal_mnes_epochs(keys):
    raw = annotated(
        [(1.234, 4, "b"), (7, 3.1, "a"), (7.5, 0.1, "BAD_blink"), (12.006, 2, "b"), (29.5, 0.5, "a")], first_samp=777
    )
    events, ids = mne.events_from_annotations(raw, chunk_duration=keys.get("chunk_duration"), verbose="error")
    options = {"baseline": keys.get("baseline"), "reject_by_annotation": "drop_bad" in keys, "preload": True}
    epochs = mne.Epochs(raw, events, ids, -0.25, 0.74, verbose="error", **options)
    x, y = in_memory(raw, tmin=-0.25, tlen=1, **keys).to_numpy()
    np.testing.assert_allclose(x, epochs.get_data(), atol=1e-11)
    assert y.tolist() == (epochs.events[:, 2] - 1).tolist()


@pytest.mark.parametrize(
    ("keys", "labels", "classes"),
    [
        ({"events": ["c", "a"]}, [1, 0], {0: "c", 1: "a"}),
        ({"events": {"a": 7, "b": 3, "c": 3}}, [1, 0, 0], {0: "b+c", 1: "a"}),
        ({"events": {"a": 7, "b": 3}, "force_label": True}, [7, 3], {3: "b", 7: "a"}),
        ({"events": {"b": "move", "a": "rest", "c": "move"}}, [1, 0, 0], {0: "move", 1: "rest"}),
    ],
)
def test_events_give_the_labels(keys, labels, classes):
    data = in_memory(annotated([(1, 0, "a"), (3, 0, "b"), (5, 0, "c")]), tmin=0, tlen=1, **keys)
    assert (data.to_numpy()[1].tolist(), data.classes) == (labels, classes)


def test_events_that_are_nowhere_are_an_error_that_lists_those_found():
    with pytest.raises(Dn3idError, match="none of the events left. They hold: T1"):
        in_memory(annotated([(1, 0, "T1")]), tmin=0, tlen=1, events=["left"])


@pytest.mark.parametrize("boundary", ["drop", "centre"])
def test_windows_take_the_label_of_the_span_that_they_lie_in(boundary):
    raw = annotated([(2.02, 3, "speech"), (8, 1.33, "speech"), (4, 0.2, "cough")], samples=1200)
    data = in_memory(
        raw, events=["speech"], label_spans={"idle": "idle", "boundary": boundary}, tlen=0.5, stride="0.05 s"
    )
    span = np.searchsorted([202, 502, 800, 933], np.arange(1200), side="right")
    expected = [
        (at, span[at + 25] % 2, span[at + 25])
        for at in range(0, 1151, 5)
        if boundary == "centre" or span[at] == span[at + 49]
    ]
    assert list(data.windows[["start", "y", "trial"]].itertuples(index=False, name=None)) == expected
    assert data.classes == {0: "idle", 1: "speech"}


def test_time_that_two_classes_claim_is_left_out():
    data = in_memory(annotated([(0, 3, "a"), (2, 3, "b")]), label_spans=True, tlen=1, stride="window")
    assert data.windows[["onset", "label"]].to_numpy().tolist() == [[0, "a"], [1, "a"], [3, "b"], [4, "b"]]
    assert "overlap" in remarks(data)


def test_no_window_holds_a_nan():
    values = noise() * 1e-6
    values[1, 250], values[3] = np.nan, np.nan
    data = in_memory(raw_of(values), tlen=1, stride="window", hpf=5)
    assert data.windows["start"].tolist() == [0, 100, *range(251, 901, 100)]
    assert np.isfinite(data.to_numpy()[0]).all()
    assert "nothing but NaN were left out: a/1 (Pz)" in remarks(data)


def test_no_window_spans_a_join_between_recordings():
    joined = mne.concatenate_raws([raw_of(noise(samples=150, seed=seed) * 1e-6) for seed in (0, 1)])
    assert in_memory(joined, tlen=1, stride="window").windows["start"].tolist() == [0, 150]


def test_samples_overrides_tlen_and_decimate_lowers_the_rate():
    data = in_memory(raw_of(noise() * 1e-6), tlen=9, samples=25, decimate=2, stride=25)
    assert (data.sfreq, data.samples, len(data)) == (50, 25, 20)


def test_too_long_a_window_is_an_error_that_gives_the_longest_stretch():
    with pytest.raises(Dn3idError, match="no windows.*10 s"):
        in_memory(raw_of(noise() * 1e-6), tlen=11)


def test_rejected_windows_can_be_written_as_an_exclude_file(tmp_path, cli):
    values = noise()
    values[0, 310], values[:, 600:700] = 3000, 0
    path = write_edf(tmp_path / "data/a/1.edf", values)
    windows = mne_values(path).reshape(4, 10, 100).transpose(1, 0, 2)
    deviations = np.array([2 * window.std() / np.ptp(window) for window in windows])
    keys = {"toplevel": "data", "tlen": 1, "stride": "window"}
    config = write_config(tmp_path, {"d": keys | {"reject": {"min": 0.15, "max": 0.45}}})
    kept = dn3id.load_config(config).build().windows["onset"].tolist()
    assert kept == np.flatnonzero((deviations >= 0.15) & (deviations <= 0.45)).tolist()
    assert 3 not in kept
    assert cli("inspect", config, "--write-exclude", tmp_path / "bad.yml").status == 0
    assert (
        build(tmp_path / "data", exclude=yaml.safe_load((tmp_path / "bad.yml").read_text())).windows["onset"].tolist()
        == kept
    )
