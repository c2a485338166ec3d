"""How many strangers a gallery accepts, and how many of its own people, on real recordings.

Each cell is the mean over random galleries of one size, with all other people of the set as strangers. Half of the
galleries enrol each person's first recording and probe with the last, and the other half the reverse. The files are
read and packed once, and each gallery is then fitted and scored by the gallery's own code.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from real_sets import parser, print_table

import dn3id
from dn3id import gallery_store as store
from dn3id import plugins
from dn3id.encoders.base import Encoder
from dn3id.encoders.montage import common
from dn3id.identity import setup, signals
from dn3id.identity.fitting import Fit, statistics_of
from dn3id.identity.signals import Sample
from dn3id.identity.threshold import Strangers

RATES = (0.05, 0.01)
# Each set's files, a pattern of which the text before it is the person, and how many galleries of each size are drawn.
SETS = {
    "eegmat": ("eegmat/*.edf", "_", {6: 40, 16: 30}),
    "mumtaz": ("people/mumtaz/*/*.edf", "/", {6: 30, 16: 20, 28: 16}),
    "exoskeleton": ("people/exoskeleton/*/*.edf", "/", {6: 60, 10: 60}),
    "eegmmidb": ("eegmmidb/*/*R0[12].edf", "/", {6: 20}),
    "graz2b": ("people/graz2b/*/*.edf", "/", {6: 30}),
    "braingame": ("people/braingame/*/*.edf", "/", {6: 40}),
    "bissau": ("people/bissau/*/*.edf", "/", {16: 8, 70: 6}),
    "tehran": ("people/tehran/*/*.edf", "/", {16: 6, 90: 4}),
}


class Recorded(NamedTuple):
    sample: Sample
    entry: store.Entry
    packed: bytes


class Tried(NamedTuple):
    """One gallery. The first probes are its own people's, in the order of its scores, and the rest are strangers'."""

    strangers: Strangers  # On whom its threshold is set.
    scores: np.ndarray
    windows: list[int]


def people_of(folder: Path, name: str, chosen: setup.Setup) -> list[list[Recorded]]:
    """Each person's first and last recording. In a set that has one of each person, the two halves of that."""
    pattern, separator, _ = SETS[name]
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.glob(pattern)):
        files.setdefault(path.as_posix().rpartition(separator)[0], []).append(path)
    people, keys, halved = [], signals.reading_keys(None, {}), max(map(len, files.values())) == 1
    for number, paths in enumerate(files.values()):
        read = [
            signals.read(signals.of_file(path, keys, plugins.Context()), None) for path in {paths[0]: 0, paths[-1]: 0}
        ]
        samples = [signals.windows(signal, 4, 4) for signal in read]
        samples = [each.on(chosen.encoder.electrodes_used(each.electrodes, None)) for each in samples]
        if halved:
            samples = [samples[0]._replace(x=half) for half in np.array_split(samples[0].x, 2)]
        people.append([])
        for sample in samples:
            electrodes, own = chosen.montage_of(sample)
            entry = store.Entry(f"{number:04}", "", electrodes, len(sample.x), "", 0, own)
            people[-1].append(Recorded(sample, entry, store.compressed(chosen.encoder.pack(*sample))))
    return people


def galleries(people: list[list[Recorded]], size: int, count: int, encoder: Encoder) -> Iterator[Tried]:
    random, twice = np.random.default_rng(size), [number for number, own in enumerate(people) if len(own) > 1]
    montage = common([(each.entry.electrodes, each.entry.own_reference) for own in people for each in own])
    statistics = [[statistics_of(each.sample, encoder, montage) for each in own] for own in people]
    for number in range(count):
        enrolled, (side, other) = np.sort(random.permutation(twice)[:size]), ((0, -1), (-1, 0))[number % 2]
        fit = Fit.of(encoder, [people[person][side][1:] for person in enrolled], montage)
        probes = [statistics[person][other] for person in (*enrolled, *np.setdiff1d(range(len(people)), enrolled))]
        scores = np.array([fit.enrolment.pooled(fit.vectors(probe)) for probe in probes])
        yield Tried(fit.strangers, scores, [len(probe) for probe in probes])


def shares(tried: Tried, encoder: Encoder) -> list[float]:
    """Rank-1, then strangers and own people accepted: by `identify` at each rate, and by `verify` at the last."""
    size = tried.scores.shape[1]
    first = tried.scores[:size].argmax(axis=1) == np.arange(size)
    result = [first.mean()]
    for far, of_best in (*((rate, True) for rate in RATES), (RATES[-1], False)):
        limits = [tried.strangers.threshold(encoder, count, far, of_best=of_best) for count in tried.windows]
        passed = tried.scores > np.array(limits)[:, None]
        if of_best:
            result += [passed[size:].any(axis=1).mean(), (passed.diagonal() & first).mean()]
        else:
            result += [passed[size:].mean(), passed.diagonal().mean()]
    return result


def main() -> None:
    command = parser(__doc__, "gallery")
    command.add_argument("--model", help="an encoder's name, in place of the gallery's default")
    command.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    arguments, rows = command.parse_args(), {}
    warnings.simplefilter("ignore", dn3id.Dn3idWarning)
    chosen = setup.chosen(arguments.model, {}, Path(), trust=False)
    for name in arguments.sets:
        people = people_of(arguments.data, name, chosen)
        for size, count in SETS[name][2].items():
            first, *rest = 100 * np.mean(
                [shares(each, chosen.encoder) for each in galleries(people, size, count, chosen.encoder)], axis=0
            )
            rows[f"{name}, {size}"] = [f"{first:.0f}", *(f"{a:.1f}, {b:.0f}" for a, b in np.reshape(rest, (-1, 2)))]
    commands = [*(f"`identify --far {rate}`" for rate in RATES), f"`verify --far {RATES[-1]}`"]
    print_table(["Set, people enrolled", "Ranked first", *commands], rows)


if __name__ == "__main__":
    main()
