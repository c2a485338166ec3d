"""The audit of a config's datasets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from dn3id import plugins
from dn3id.audit.channels import BadChannel, bad_channels
from dn3id.audit.findings import HEADINGS, Audit, Excerpt, Finding
from dn3id.audit.people import compare, findings_of
from dn3id.audit.signals import Sampler
from dn3id.data.table.catalog import Catalog, Stored
from dn3id.data.table.copies import identical, inexact_copies, side_by_side
from dn3id.errors import listing
from dn3id.plans.study import StudyPlan

_CHANNEL_WINDOWS, _FEWEST_SAMPLES = 40, 8
_MOST_EXCERPTS, _MOST_IN_AN_EXCERPT = 12, 3
_MOST_COMPARED = 1000  # Recordings at once. Time grows with the cube of their number.


def _path(item: Stored) -> str:
    return str(item.source.path or item.source.name)


def _copies(catalogs: Sequence[Catalog]) -> Iterator[Finding]:
    parts, recordings = side_by_side(catalogs)
    groups = identical(recordings)
    firsts = {group[0] for group in groups}
    # Two flat recordings are identical, though neither is a copy.
    groups = [group for group in groups if len(group) > 1 and np.ptp(recordings[group[0]].values(), axis=1).any()]
    exact = [(group, "have identical samples.") for group in groups]
    changed = "hold the same signal, whole or in part. One is a copy of the other, or both are of a third recording."
    for group, relation in (*exact, *((pair, changed) for pair in inexact_copies(recordings) if firsts >= set(pair))):
        items = [recordings[number] for number in group]
        prefixes = [f"{parts[item.part].name}/" * (len(parts) > 1) for item in items]
        people = dict.fromkeys(prefix + item.source.thinker for prefix, item in zip(prefixes, items, strict=True))
        names = " and ".join(prefix + item.source.name for prefix, item in zip(prefixes, items, strict=True))
        yield Finding("copy", list(people), [_path(item) for item in items], f"{names} {relation}")


def _excerpt(title: str, x: np.ndarray, names: list[str], bad: list[BadChannel], sfreq: float) -> Excerpt:
    """It shows the window in which the first bad channel has its median amplitude, and the median good channel."""
    deviations, shown = x.std(axis=2), [channel.name for channel in bad]
    window = np.argsort(deviations[:, names.index(shown[0])])[len(x) // 2]
    good = [names[row] for row in np.argsort(deviations[window]) if names[row] not in shown]
    rows = [*shown[:_MOST_IN_AN_EXCERPT], *good[len(good) // 2 :][:1]]
    return Excerpt(title, {name: x[window, names.index(name)].copy() for name in rows}, set(shown), sfreq)


def _check_channels(sampler: Sampler, prefix: str, audit: Audit) -> dict[int, list[str]]:
    """Add the bad channels to the audit, and give each recording's good ones."""
    good, unchecked = {}, []
    for number, item in enumerate(sampler.catalog.recordings):
        names, title = list(sampler.channels(number)), prefix + item.source.name
        x = sampler.windows(number, names, _CHANNEL_WINDOWS)
        bad: list[BadChannel] = []
        if not x.size or sampler.samples < _FEWEST_SAMPLES:
            unchecked.append(item.source.name)
        elif bad := bad_channels(x, names):
            evidence = f"In {title}, {'; '.join(map(str, bad))}."
            audit.findings.append(Finding("bad_channel", [prefix + item.source.thinker], [_path(item)], evidence))
            if len(audit.excerpts) < _MOST_EXCERPTS:
                audit.excerpts.append(_excerpt(title, x, names, bad, sampler.catalog.sfreq))
        good[number] = [name for name in names if all(name != channel.name for channel in bad)]
    if unchecked:
        audit.notes.append(
            f"{sampler.catalog.parts[0].name}: recordings with no EEG channel, or with too short windows, were not "
            f"checked for bad channels: {listing(unchecked, 20)}."
        )
    return good


def _groups(catalog: Catalog) -> list[list[int]]:
    """The recordings, in groups of whole people that are small enough to compare."""
    of_person = defaultdict(list)
    for number, item in enumerate(catalog.recordings):
        of_person[item.source.thinker].append(number)
    count = -(-len(catalog.recordings) // _MOST_COMPARED)
    groups: dict[int, list[int]] = defaultdict(list)
    taken = 0
    for numbers in of_person.values():
        groups[taken * count // len(catalog.recordings)] += numbers
        taken += len(numbers)
    return list(groups.values())


def audit(config: StudyPlan) -> Audit:
    """Steps and `reject` are left out, since they would hide a bad channel or spread it over the others."""
    built = []
    for dataset in config.datasets.values():
        # Without it, the recordings of a clinical corpus may not have the same channels.
        bipolar = [step for step in dataset.settings.preprocess if plugins.as_spec(step).get("name") == "bipolar"]
        built.append(dataset.changed(preprocess=bipolar, reject=None).assemble(keep_flat=True))
    result = Audit(list(_copies([catalog for catalog, _ in built])))
    for catalog, table in built:
        part, sampler = catalog.parts[0], Sampler(catalog, table)
        prefix = f"{part.name}/" * (len(built) > 1)
        result.recordings += len(catalog.recordings)
        result.simulated |= part.simulated
        good, groups = _check_channels(sampler, prefix, result), _groups(catalog)
        if len(groups) > 1:
            result.notes.append(
                f"{part.name}: its people were compared in {len(groups)} groups of about {_MOST_COMPARED:,} "
                "recordings or fewer. A mix-up between two groups is not found."
            )
        paths = {item.source.name: _path(item) for item in catalog.recordings}
        for place, group in enumerate(groups, 1):
            title = part.name + f", group {place}" * (len(groups) > 1)
            if comparison := compare(sampler, {number: good[number] for number in group}, title, result.notes):
                result.comparisons.append(comparison)
                result.findings += findings_of(comparison, paths, prefix)
    result.findings.sort(key=lambda finding: list(HEADINGS).index(finding.kind))
    return result
