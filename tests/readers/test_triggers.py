"""Simulated trigger channels with the faults of real amplifiers."""

import mne
import numpy as np
import pytest
from builders import FOUR, build, noise, raw_of, remarks, save_fif, write_edf

import dn3id
from dn3id import Dn3idError


def line(*pulses, size=1000):
    """Pulses are (start, length, code). Those that overlap add their bits."""
    values = np.zeros(size, dtype=int)
    for start, length, code in pulses:
        values[start : start + length] |= code
    return values


def recorded(channels, sfreq=100, kind="stim"):
    size = len(next(iter(channels.values())))
    data = np.vstack([noise(samples=size) * 1e-6, *channels.values()])
    return raw_of(data, [*FOUR, *channels], sfreq, ["eeg"] * 4 + [kind] * len(channels))


def read(channels, sfreq=100, kind="stim", **keys):
    """Each event's sample and code, and the warnings."""
    raw = recorded(channels if isinstance(channels, dict) else {"STI101": channels}, sfreq, kind)
    data = dn3id.from_mne({"a": raw}, **({"tmin": 0, "samples": 1, "deep1010": False} | keys))
    return sorted(zip(data.windows["start"], map(int, data.windows["label"]), strict=True)), remarks(data)


PULSES = [(100, 10, 1), (300, 10, 6), (500, 10, 3), (700, 10, 1)]
EVENTS = [(start, code) for start, _, code in PULSES]


def test_a_clean_channel_gives_mnes_events_and_no_warning():
    values = line(*PULSES, (800, 1, 4))[:750]
    found, said = read(values)
    assert found == [(at, code) for at, _, code in mne.find_events(recorded({"STI101": values}), verbose="error")]
    assert not said


@pytest.mark.parametrize("rest", [8, 240, 65280, 0x1C0000, -32768])
def test_a_resting_level_is_no_event_and_no_part_of_a_code(rest):
    found, said = read(line(*PULSES) + rest)
    assert found == EVENTS
    assert str(rest) in said


def test_codes_as_the_file_writes_them_can_still_be_listed():
    assert read(line(*PULSES) + 65280, events=[65281, 65286])[0] == [(100, 65281), (300, 65286), (700, 65281)]
    states = np.where(line((300, 50, 1), (600, 50, 1)), 2, 1)
    assert read(states, events=[1, 2])[0] == [(0, 1), (300, 2), (350, 1), (600, 2), (650, 1)]


def test_codes_that_replace_the_resting_level_or_pull_it_down():
    assert read(np.where(line(*PULSES), line(*PULSES), 255))[0] == EVENTS
    assert read(255 - line(*PULSES))[0] == [(start, 255 - code) for start, code in EVENTS]
    assert read(255 - line(*PULSES), events=[1, 3, 6])[0] == EVENTS
    assert read(5 - line((100, 10, 5), (300, 10, 5)), triggers={"rest": 5})[0] == [(100, 5), (300, 5)]


@pytest.mark.parametrize("codes", [[1, 3, 1, 3, 1], [1, 2, 3, 2, 1], [768, 769, 0, 768, 770, 0], [0, 1, 3, 2, 4]])
def test_codes_that_are_held_until_the_next_are_each_an_event(codes):
    assert read(np.repeat(codes, 300))[0] == [(300 * place, code) for place, code in enumerate(codes) if code]


def test_a_channel_that_may_rest_high_is_reported():
    assert "seldom or never 0" in read(5 - line((100, 10, 5), (300, 10, 5)))[1]


def test_a_key_press_within_a_stimulus_is_an_event_and_its_release_is_none():
    values = line((100, 100, 1), (140, 20, 8), (400, 100, 2), (480, 50, 8), (700, 100, 1), (700, 20, 8))
    expected = [(100, 1), (140, 8), (400, 2), (480, 8), (700, 1), (700, 8)]
    assert read(values)[0] == read(values, triggers={"mask": ["0x07", 8]})[0] == expected
    assert read(values, triggers={"mask": 7})[0] == [event for event in expected if event[1] != 8]
    assert read(values[:600], events=[1, 9])[0] == [(100, 1), (140, 9)]


def test_what_may_be_a_release_or_a_code_is_reported():
    assert "such as 3 to 1" in read(line((100, 20, 2), (100, 50, 1), (400, 10, 4)))[1]


def test_glitches_are_reported_and_shortest_removes_them():
    values = line(*PULSES, (200, 1, 4))
    values[505] = 0
    assert "triggers.shortest" in read(values)[1]
    found, said = read(values, triggers={"shortest": 0.02})
    assert (found, "were ignored" in said) == (EVENTS, True)


@pytest.mark.parametrize("codes", [[5, 1, 2], [5], [1]])
@pytest.mark.parametrize("total", [True, False])
def test_a_line_for_each_bit_gives_one_code(codes, total):
    values = line(*((100 + 200 * place, 10, code) for place, code in enumerate(codes)))
    lines = {f"STI00{bit + 1}": 5 * (values >> bit & 1) for bit in range(4)}
    expected = [(100 + 200 * place, code) for place, code in enumerate(codes)]
    assert read(lines | ({"STI101": values} if total else {}))[0] == expected


def test_which_channels_are_read():
    both = {"STIM": line((100, 5, 1), (200, 5, 2)), "Buttons": line((300, 5, 1), (400, 5, 7))}
    assert "same code at different times" in read(both)[1]
    assert read(both, exclude_channels=["Buttons"])[0] == [(100, 1), (200, 2)]
    assert len(read(both, exclude_channels=list(both))[0]) == 4
    assert read(both, kind="misc", triggers={"channels": ["Buttons"]})[0] == [(300, 1), (400, 7)]
    with pytest.raises(Dn3idError, match="triggers.channels: it has no channel 'Port'"):
        read(both, triggers={"channels": "Port"})
    with pytest.raises(Dn3idError, match="none of the events"):
        read(both, triggers=False)


@pytest.mark.parametrize("name", ["1", "65281"])
def test_a_code_that_is_also_annotated_is_one_event(tmp_path, name):
    path = tmp_path / "data/sub-1/eeg/sub-1_task-t_eeg.fif"
    save_fif(path, recorded({"STI101": line((100, 10, 1)) + 65280}))
    (tmp_path / "data/dataset_description.json").write_text("{}")
    path.with_name("sub-1_task-t_events.tsv").write_text(f"onset\tduration\ttrial_type\tvalue\n1\t0\t{name}\t1\n")
    assert [len(build(tmp_path / "data", tmin=0, events=events)) for events in (None, [1], [65281])] == [1, 1, 1]


def test_codes_that_edf_scales_as_microvolts(tmp_path):
    write_edf(tmp_path / "data/a/1.edf", np.vstack([noise(), line(*PULSES, (900, 5, 200))]), labels=[*FOUR, "TRIG"])
    assert build(tmp_path / "data", tmin=0, tlen=0.1).windows["label"].tolist() == ["1", "6", "3", "1", "200"]


def test_a_pulse_keeps_its_time_after_a_crop_and_a_gap(tmp_path):
    raw = recorded({"STI101": line(*PULSES)}).set_annotations(mne.Annotations([4], [0.5], ["BAD_ACQ_SKIP"]))
    save_fif(tmp_path / "data/a/1_raw.fif", raw.crop(2))
    data = build(tmp_path / "data", tmin=0, tlen=0.1)
    assert data.windows["onset"].tolist() == [1, 3, 5]
    np.testing.assert_allclose(data[1].x, noise()[:, 500:510] * 1e-6, rtol=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_known_events_come_back_through_any_mix_of_faults(seed):
    random = np.random.default_rng(seed)
    sfreq = int(random.choice([100, 256, 2048]))
    skewed, pressed, has_status, has_lines = random.random(4) < 0.5
    rest = int(random.choice([0, 0, 64, 192, 65280]))
    starts = ((np.arange(20) * 2 + random.uniform(0.2, 0.8, 20)) * sfreq).astype(int).tolist()
    length, size = int(random.uniform(0.15, 0.5) * sfreq), 42 * sfreq
    events = [(start, length, int(random.integers(1, 16))) for start in starts]
    if pressed:
        events += [(start + length // 3, int(length * random.choice([0.3, 1.0])), 32) for start in starts[::2]]
    bits = []
    for start, width, code in events:
        for bit in (1 << place for place in range(6) if code >> place & 1):
            late, later = random.integers(0, 2, 2) * skewed
            bits.append((start + late, width - late + later, bit))
    values = line(*bits, size=size)
    channels = {f"STI00{bit + 1}": 5 * (values >> bit & 1) for bit in range(6)} if has_lines else {}
    status = line(*((int(at), 5 * sfreq, 1 << 20) for at in random.integers(0, size, 3)), size=size) * has_status
    found, _ = read(channels | {"STI101": values + rest + status}, sfreq)
    expected = sorted((start, code) for start, _, code in events)
    assert [code for _, code in found] == [code for _, code in expected]
    assert all(0 <= at - start <= skewed for (at, _), (start, _) in zip(found, expected, strict=True))


@pytest.mark.parametrize(("name", "channel"), [("test_edf_stim_channel.edf", "DIG DTRIG"), ("test.bdf", "Status")])
def test_real_trigger_channels(tmp_path, real, name, channel):
    (tmp_path / "data/a").mkdir(parents=True)
    (tmp_path / "data/a" / name).symlink_to(real / "formats" / name)
    values = mne.io.read_raw(real / "formats" / name, verbose="error").get_data([channel])[0]
    rises = np.flatnonzero(np.diff(values) > np.ptp(values) / 2) + 1
    assert build(tmp_path / "data", tmin=0, samples=1).windows["start"].tolist() == rises.tolist()
