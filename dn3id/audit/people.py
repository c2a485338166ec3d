"""Comparing a dataset's recordings, and putting what that shows into words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dn3id.audit import similarity as alike
from dn3id.audit.findings import Comparison, Finding
from dn3id.audit.judging import FEWEST_WITH_REPEATS, judge
from dn3id.audit.signals import Sampler
from dn3id.data.table.copies import identical
from dn3id.errors import listing

FEWEST_PEOPLE = 5


def _without_copies(similarity: np.ndarray, sampler: Sampler, numbers: Sequence[int]) -> np.ndarray:
    """A recording is like its copy whoever it is of, so that likeness is no evidence."""
    catalog, place = sampler.catalog, {number: row for row, number in enumerate(numbers)}
    for group in (*identical(catalog.recordings), *catalog.copies):
        rows = np.array([place[number] for number in group if number in place], dtype=int)
        similarity[np.ix_(rows, rows)] = np.nan
    return similarity


def compare(sampler: Sampler, good: Mapping[int, list[str]], title: str, notes: list[str]) -> Comparison | None:
    """Compare the recordings in `good`, which names their good channels. What cannot be judged is added to `notes`."""
    recordings, electrodes = sampler.catalog.recordings, alike.shared_electrodes(good)
    unjudged = f"{title}: whose recordings these are cannot be judged, and nobody is accused."
    if len(electrodes) < alike.FEWEST_ELECTRODES:
        notes.append(f"{unjudged} That needs {alike.FEWEST_ELECTRODES} good EEG channels, found {len(electrodes)}.")
        return None
    if sampler.samples < alike.SHORTEST_WINDOW * sampler.catalog.sfreq:
        notes.append(f"{unjudged} That needs windows of {alike.SHORTEST_WINDOW:g} s or more. Raise tlen.")
        return None
    complete = [number for number, names in good.items() if set(electrodes) <= set(names)]
    measured = {number: alike.statistics_of(sampler, number, electrodes, len(good)) for number in complete}
    statistics = {number: own for number, own in measured.items() if own is not None}
    for reason, left in (
        ("with bad or missing channels", good.keys() - complete),
        (f"with less than {alike.SHORTEST_SECONDS:g} s of signal", measured.keys() - statistics),
    ):
        if left:
            listed = listing((recordings[number].source.name for number in sorted(left)), 20)
            notes.append(f"{title}: recordings {reason} were not compared with the others: {listed}.")
    thinkers = [recordings[number].source.thinker for number in statistics]
    place = {name: person for person, name in enumerate(dict.fromkeys(thinkers))}
    if len(place) < FEWEST_PEOPLE:
        notes.append(f"{unjudged} That needs recordings of {FEWEST_PEOPLE} people or more, found {len(place)}.")
        return None

    people = np.array([place[name] for name in thinkers])
    similarity = _without_copies(alike.similarities(list(statistics.values()), electrodes), sampler, list(statistics))
    judged = judge(similarity, people)
    if judged.is_too_unlike:
        notes.append(
            f"{unjudged} A person's recordings are too unlike: only {judged.recognised:.0%} of them are more like "
            "their own person than like another. That is common with few electrodes and sessions on different days."
        )
    elif judged.recognised is None:
        notes.append(
            f"{title}: fewer than {FEWEST_WITH_REPEATS} people have two recordings, so misfiled recordings cannot be "
            "judged. Two people are called one only if they are about as alike as the halves of one recording."
        )
    files = [recordings[number].source.name for number in statistics]
    return Comparison(title, list(place), people, files, electrodes, similarity, judged)


def findings_of(comparison: Comparison, paths: Mapping[str, str], prefix: str) -> Iterator[Finding]:
    """`paths` gives each file's whole path, and `prefix` goes before each person's name."""
    judged, files, people = comparison.judged, comparison.files, comparison.people
    names = [prefix + name for name in comparison.names]
    usual = f"In this dataset a recording's similarity to the nearest other person is usually {judged.limits.usual:.2f}"
    if judged.recognised is not None:
        usual += f", and to its own person {np.nanmedian(judged.own):.2f}"
    nearest = {each.recording: each.nearest for each in judged.misfiled}
    for row, like, other in sorted(judged.misfiled):
        own, rival = names[people[row]], names[like]
        if nearest.get(other) != row:
            evidence = (
                f"{files[row]} is filed under {own}, but seems to be of {rival}. Its similarity is "
                f"{judged.rival[row]:.2f} to {rival}, and {judged.own[row]:.2f} to {own}'s other recordings."
            )
            yield Finding("wrong_person", [own, rival], [paths[files[row]]], f"{evidence} {usual}.")
        elif row < other:
            evidence = (
                f"{files[row]} is filed under {own} and {files[other]} under {rival}, but they seem to be of one "
                f"person. Their similarity is {comparison.similarity[row, other]:.2f} to each other, and "
                f"{judged.own[row]:.2f} and {judged.own[other]:.2f} to their own people's other recordings. "
                "The signals cannot tell which of the two is misfiled."
            )
            both = [paths[files[row]], paths[files[other]]]
            yield Finding("wrong_person", [own, rival], both, f"{evidence} {usual}.")
    for one, other, between in judged.same:
        theirs = [paths[files[row]] for person in (one, other) for row in np.flatnonzero(people == person)]
        evidence = (
            f"{names[one]} and {names[other]} seem to be one person. The median similarity between their recordings "
            f"is {between:.2f}."
        )
        yield Finding("same_person", [names[one], names[other]], theirs, f"{evidence} {usual}.")
