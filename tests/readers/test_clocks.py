"""Simulated headsets stamp known samples in their several ways, and lose some."""

import numpy as np
import pandas as pd
import pytest
from builders import build, remarks
from sheets import MUSE, NOON, marks, named, read, save, signal

from dn3id import Dn3idError

PACKET = 12


def stamps(kind, count, rate, random):
    sample = np.arange(count)
    packet, true = sample // PACKET, sample / rate
    if kind == "even":
        return true
    if kind == "rounded":
        return true.round(3)
    if kind == "noisy":
        return true + random.normal(0, 1 / rate, count)
    if kind == "packets out of order":
        return true + random.normal(0, 0.015, count)[packet]
    if kind == "bursts":
        return np.maximum.accumulate((packet + 1) * PACKET / rate + random.exponential(0.01, count)[packet])
    late = true + random.exponential(0.001, count)  # The computer stalls for a second, and then catches up.
    return np.where(sample < count // 8, late, np.maximum(late, late[count // 8] + 1))


KINDS = ["even", "rounded", "noisy", "packets out of order", "bursts", "stall"]
WRITTEN = {
    "seconds": lambda seconds: NOON + seconds,
    "milliseconds": lambda seconds: (NOON + seconds) * 1e3,
    "microseconds": lambda seconds: ((NOON + seconds) * 1e6).round(),
    "dates": lambda seconds: pd.to_datetime(NOON + seconds, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f"),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_losses_are_gaps_and_jitter_is_not(tmp_path, kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    rate = int(random.choice([128, 200, 250, 256, 500]))
    count, kept = 24 * rate, np.ones(24 * rate, dtype=bool)
    for second in [9, 17][: seed % 3]:
        start = second * rate // PACKET * PACKET
        kept[start : start + PACKET * int(random.uniform(0.4, 2) * rate / PACKET)] = False
    values, marker = signal(2, count, seed), np.zeros(count, dtype=int)
    events = np.array([2, 7, 14, 22]) * rate
    marker[events] = [1, 2, 3, 4]
    times = np.asarray(list(WRITTEN.values())[seed](stamps(kind, count, rate, random)))
    table = {"timestamp": times[kept], "C3": values[0, kept], "C4": values[1, kept], "marker": marker[kept]}
    recording, _ = read(save(tmp_path / "a.csv", table))
    assert recording.sfreq == rate
    np.testing.assert_allclose(recording.data, values[:, kept], rtol=1e-12)
    after_losses = np.flatnonzero(np.diff(np.flatnonzero(kept)) > 1) + 1
    assert [segment.first for segment in recording.segments] == [0, *after_losses]
    assert [recording.column_at(event.onset) for event in recording.events] == np.flatnonzero(marker[kept]).tolist()
    np.testing.assert_allclose([event.onset for event in recording.events], events / rate, atol=0.06)
    assert recording.started == pytest.approx(NOON, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [None, "even", "bursts", "packets out of order"])
def test_a_counter_shows_the_loss_of_a_single_sample(tmp_path, kind, seed):
    random = np.random.default_rng(seed)
    turn, step = [(256, 1), (256, 2), (200, 1)][seed]
    kept = np.ones(3000, dtype=bool)
    for start in random.choice(np.arange(50, 2900, 20), 12, replace=False):
        kept[start : start + random.integers(1, 9)] = False
    table = {"Sample Index": np.arange(3000) * step % turn, **named(["C3", "C4"], signal(2, 3000))}
    table |= {"time": NOON + stamps(kind, 3000, 250, random)} if kind else {}
    path = save(tmp_path / "a.csv", {name: values[kept] for name, values in table.items()})
    recording, _ = read(path, sfreq=None if kind else 250)
    assert recording.sfreq == 250
    np.testing.assert_allclose(recording.time_of(np.arange(kept.sum())) * 250, np.flatnonzero(kept), atol=1e-3)


def test_a_loss_of_whole_turns_of_the_counter_is_seen_by_the_clock(tmp_path):
    sample = np.r_[0:1500, 2012:3500]
    times = NOON + stamps("bursts", 3500, 250, np.random.default_rng(0))[sample]
    recording, _ = read(save(tmp_path / "a.csv", {"count": sample % 256, "C3": signal(1, 2988)[0], "time": times}))
    assert [segment.first for segment in recording.segments] == [0, 1500]


def muse(path, seconds, seed=0):
    return save(path, {"timestamps": seconds, **named(MUSE, signal(4, len(seconds), seed))})


def test_a_device_keeps_its_rate_where_its_clock_wanders(tmp_path):
    seconds = np.concatenate([30 * at + np.arange(600) / rate for at, rate in enumerate([256, 253, 259, 245, 256])])
    recording, _ = read(muse(tmp_path / "a.csv", NOON + seconds))
    assert (recording.sfreq, [round(segment.onset) for segment in recording.segments]) == (256, [0, 30, 60, 90, 120])


def test_a_device_whose_file_was_resampled_is_not_given_its_own_rate(tmp_path):
    recording, said = read(muse(tmp_path / "a.csv", NOON + np.arange(600) / 250))
    assert (recording.sfreq, "250 Hz against 256" in said) == (250, True)


def test_losses_too_small_to_place_are_reported(tmp_path):
    seconds = stamps("packets out of order", 6000, 256, np.random.default_rng(0))[np.arange(6000) % 10 > 0]
    recording, said = read(muse(tmp_path / "a.csv", NOON + seconds))
    assert (recording.sfreq, "samples are missing" in said, "about 10%" in said) == (256, True, True)


def test_short_files_of_an_unknown_device_share_one_rate(tmp_path):
    values = [signal(2, 300, seed) for seed in range(4)]
    for number, pace in enumerate([256, 257, 251.5, 255]):
        seconds = (
            stamps("packets out of order", 300, pace, np.random.default_rng(number)) / 2 + np.arange(300) / pace / 2
        )
        save(tmp_path / f"data/a/{number}.csv", {"time": NOON + seconds, **named(["C3", "C4"], values[number])})
    assert {read(path)[0].sfreq for path in tmp_path.glob("data/a/*")} == {250, 256}
    data = build(tmp_path / "data", units="uV", samples=300)
    assert (data.sfreq, "resampled" in remarks(data)) == (256, False)
    np.testing.assert_allclose(data.to_numpy()[0], np.array(values) * 1e-6, rtol=1e-6)


def test_a_clock_that_is_set_back_ends_a_segment(tmp_path):
    seconds = stamps("bursts", 2400, 256, np.random.default_rng(0)) - 300 * (np.arange(2400) >= 1200)
    recording, _ = read(muse(tmp_path / "a.csv", NOON + seconds))
    assert [(segment.first, segment.onset) for segment in recording.segments] == [(0, 0), (1200, 1200 / 256)]


@pytest.mark.parametrize(
    ("name", "times", "options"),
    [
        ("time", np.arange(600) * 4.0 + 81_000, {}),
        ("time", np.arange(600) * 4000, {"time_unit": "us"}),
        ("micros", np.arange(600) * 4000, {}),
        ("time", np.arange(600), {"sfreq": 250}),
        ("time", pd.to_datetime(86_399 + np.arange(600) / 250, unit="s").strftime("%d/%m/%Y %H:%M:%S.%f"), {}),
    ],
)
def test_times_in_other_units_and_through_midnight(tmp_path, name, times, options):
    kept = np.r_[0:200, 210:600]
    recording, _ = read(save(tmp_path / "a.csv", {name: np.asarray(times)[kept], "Cz": signal(1, 590)[0]}), **options)
    assert (recording.sfreq, [round(segment.onset * 250) for segment in recording.segments]) == (250, [0, 210])


@pytest.mark.parametrize(
    "above",
    [
        "samplerate..= 300.000\n",
        "# Sample_Frequency_(Hz) =,300,,\n",
        "% Accelerometer sampling rate: 50\n% EEG sampling rate: 300 Samples/second\n",
        "Fs;300\n",
        "Sampling rate: 0.3 kHz\n",
        "# recorded, sampled at 300 Hz\n",
    ],
)
def test_a_rate_above_the_header_is_read(tmp_path, above):
    assert read(save(tmp_path / "a.csv", named(MUSE, signal(4, 60)), above=above))[0].sfreq == 300


@pytest.mark.parametrize("table", [{}, {"time": np.arange(60)}])
def test_no_rate_is_suggested_that_the_file_does_not_support(tmp_path, table):
    with pytest.raises(Dn3idError, match="reader.sfreq") as refusal:
        read(save(tmp_path / "a.csv", table | named(MUSE, signal(4, 60))))
    assert not any(rate in str(refusal.value) for rate in ("128", "250", "256", "1000"))


@pytest.mark.parametrize("options", [{}, {"sfreq": 256}])
def test_one_row_a_second_is_called_that_whatever_rate_is_given(tmp_path, options):
    with pytest.raises(Dn3idError, match="one row a second"):
        read(muse(tmp_path / "a.csv", NOON + 1.01 * np.arange(90)), **options)


def test_rows_that_hold_only_a_marker_are_events_and_no_gaps(tmp_path):
    values, lines = signal(4, 600), ["TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Elements"]
    for sample, row in enumerate(values.T):
        stamp = f"2021-03-01 12:00:{sample / 256:06.3f}"
        lines += [f"{stamp},,,,,/Marker/1"] * {0: 1, 300: 1, 301: 1}.get(sample, 0)
        lines.append(",".join([stamp, *map(str, row), ""]))
    (tmp_path / "a.csv").write_text("\n".join(lines))
    recording, _ = read(tmp_path / "a.csv")
    np.testing.assert_allclose(recording.data, values * 1e-6)
    assert (len(recording.segments), recording.started) == (1, NOON)
    assert marks(recording) == [(0, "/Marker/1"), (300, "/Marker/1"), (301, "/Marker/1")]


def test_samples_that_are_lost_while_a_marker_lasts_are_a_gap(tmp_path):
    values = np.where(np.arange(90) // 10 == 4, np.nan, signal(1, 90)[0])
    recording, _ = read(save(tmp_path / "a.csv", {"Cz": values, "marker": np.repeat(["", "go", ""], 30)}), sfreq=100)
    assert (np.isnan(recording.data).sum(), marks(recording)) == (10, [(30, "go")])


def test_a_label_lasts_through_a_gap(tmp_path):
    seconds = np.r_[0:200, 500:900] / 100
    save(tmp_path / "data/a/1.csv", {"time": seconds, "Cz (uV)": signal(1, 600)[0], "label": ["a"] * 400 + ["b"] * 200})
    assert build(tmp_path / "data", label_spans=True).windows["label"].tolist() == list("aaaabb")
