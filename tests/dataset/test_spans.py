"""Windows labelled from marks that overlap, against a reference that goes sample by sample. All is simulated."""

import mne
import numpy as np
import pytest
from builders import noise, raw_of, remarks

import dn3id

RATE, SAMPLES = 10, 400


def windows_of(marks, **keys):
    """`marks` are first samples, numbers of samples and names."""
    raw = raw_of(noise(2, SAMPLES) * 1e-6, ["C3", "C4"], RATE)
    starts, sizes, names = zip(*marks, strict=True)
    raw.set_annotations(mne.Annotations(np.divide(starts, RATE), np.divide(sizes, RATE), names))
    data = dn3id.from_mne({"p": raw}, deep1010=False, **keys)
    return list(zip(data.windows["start"], data.windows["label"], strict=True)), remarks(data)


def by_samples(marks, length, stride, options):
    def class_at(sample):
        names = {name for start, size, name in marks if start <= sample < start + size} - {"rest"}
        return None if len(names) > 1 else next(iter(names), "rest")

    def goes_on(sample):
        """Whether this sample is in the span of the one before it."""
        if classes[sample] != classes[sample - 1]:
            return False
        own = [(start, start + size) for start, size, name in marks if name == classes[sample]]
        is_edge = any(sample in ends for ends in own)
        return options["join"] or not is_edge or any(start < sample < stop for start, stop in own)

    classes, firsts = [class_at(sample) for sample in range(SAMPLES)], [0]
    for sample in range(1, SAMPLES):
        firsts.append(firsts[-1] if goes_on(sample) else sample)
    found = []
    for start in range(SAMPLES - length + 1):
        deciding = [start + length // 2] if options["boundary"] == "centre" else range(start, start + length)
        origin = firsts[deciding[0]] if options["align"] == "span" else 0
        if (start - origin) % stride == 0 and len({firsts[each] for each in deciding}) == 1 and classes[deciding[0]]:
            found.append((start, classes[deciding[0]]))
    return found


@pytest.mark.parametrize("seed", range(4))
def test_random_marks_label_windows_as_a_plain_loop_does(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        starts, sizes = 5 * random.integers(0, 60, 9), 5 * random.integers(1, 15, 9)
        names = random.choice(["seizure", "seizure", "artefact", "rest"], 9).tolist()
        marks = list(zip(starts.tolist(), sizes.tolist(), names, strict=True))
        length, stride = random.integers(2, 20, 2).tolist()
        options = {
            "idle": "rest",
            "boundary": ["drop", "centre"][random.integers(2)],
            "align": ["recording", "span"][random.integers(2)],
            "join": bool(random.integers(2)),
        }
        found, _ = windows_of(marks, samples=length, stride=stride, label_spans=options)
        assert found == by_samples(marks, length, stride, options), (marks, length, stride, options)


def test_windows_follow_a_hypnograms_grid_on_request_and_a_warning_offers_it():
    marks = [(47, 60, "W"), (107, 90, "N2"), (197, 60, "N3")]
    found, _ = windows_of(marks, samples=30, stride="window", label_spans={"align": "span"})
    assert found == list(zip(range(47, 257, 30), ["W"] * 2 + ["N2"] * 3 + ["N3"] * 2, strict=True))
    assert "a grid of their own" in windows_of(marks, samples=30, stride="window", label_spans=True)[1]


def test_an_event_that_counts_as_idle_because_it_is_not_listed_is_named():
    marks = [(50, 40, "fnsz"), (200, 40, "gnsz")]
    _, said = windows_of(marks, samples=10, stride="window", events=["fnsz"], label_spans={"idle": "bckg"})
    assert "'gnsz' is not in `events`" in said


def test_events_on_one_sample_give_one_window_or_a_warning():
    marks = [(20, 0, "left"), (20, 0, "Left"), (60, 0, "left"), (60, 0, "right")]
    found, said = windows_of(marks, samples=10, tmin=0, events={"left": "l", "Left": "l", "right": "r"})
    assert sorted(found) == [(20, "l"), (60, "l"), (60, "r")]
    assert "one window has two labels" in said
