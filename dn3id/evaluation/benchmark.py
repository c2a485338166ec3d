"""A benchmark: each variant on each dataset alone, and each variant against the first over all the datasets."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.pairing import ByPerson, Difference, Identities, have_one_chance, paired_difference, same_people
from dn3id.evaluation.verdict import Record
from dn3id.targets.named_metrics import MEASURES


class Slot(NamedTuple):
    """A place in the table."""

    variant: str
    dataset: str

    @property
    def name(self) -> str:
        return f"{self.variant} on {self.dataset}" if self.variant else self.dataset


class Entry(NamedTuple):
    estimate: Estimate
    target: str
    identities: Identities


class Comparison(Record):
    """A variant's headline metric less the first variant's, person by person."""

    variant: str
    against: str
    metric: str
    by_dataset: dict[str, Difference]  # Of the datasets on which both ran.
    overall: Difference
    people_ahead: int  # For whom the variant is the better.


@dataclass(frozen=True)
class Benchmark:
    slots: list[Slot]  # All that were asked for.
    entries: dict[Slot, Entry]
    failures: dict[Slot, str]

    @property
    def variants(self) -> list[str]:
        return list(dict.fromkeys(slot.variant for slot in self.slots))

    @property
    def datasets(self) -> list[str]:
        return list(dict.fromkeys(slot.dataset for slot in self.slots))

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Against the first variant that ran."""
        first, *others = (name for name in self.variants if any(slot.variant == name for slot in self.entries))
        return [comparison for name in others if (comparison := self._comparison(name, first))]

    def _comparison(self, variant: str, against: str) -> Comparison | None:
        by_dataset, metrics = {}, set()
        scores: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for dataset in self.datasets:
            ours, theirs = self.entries.get(Slot(variant, dataset)), self.entries.get(Slot(against, dataset))
            if ours is None or theirs is None or not _are_alike(ours, theirs):
                continue
            our_scores, their_scores = ours.estimate.headline_by_person, theirs.estimate.headline_by_person
            pairs = same_people(ours.identities, theirs.identities)
            if difference := paired_difference(our_scores, their_scores, against, pairs):
                by_dataset[dataset] = difference
                metrics.add(ours.estimate.headline.metric)
            for person, (score, _) in our_scores.items():
                if pairs.get(person) in their_scores:  # Two datasets may describe one folder, and so one person.
                    scores[ours.identities[person][0]].append((score, their_scores[pairs[person]][0]))
        if len(metrics) != 1:
            return None
        means = {person: np.mean(both, axis=0) for person, both in scores.items()}
        sides: list[ByPerson] = [{person: (both[side], 1.0) for person, both in means.items()} for side in (0, 1)]
        overall = paired_difference(sides[0], sides[1], against, {person: person for person in means})
        assert overall is not None
        metric = metrics.pop()
        direction = MEASURES[metric].direction if metric in MEASURES else 1
        return Comparison(
            variant=variant,
            against=against,
            metric=metric,
            by_dataset=by_dataset,
            overall=overall,
            people_ahead=sum(bool(direction * (score - other) > 1e-9) for score, other in means.values()),
        )

    def as_json(self) -> dict[str, Any]:
        scores = [
            slot._asdict() | entry.estimate.headline.model_dump() | {"people": len(entry.estimate.by_person)}
            for slot, entry in self.entries.items()
        ]
        return {
            "scores": scores,
            "comparisons": [comparison.model_dump() for comparison in self.comparisons],
            "failures": [slot._asdict() | {"reason": reason} for slot, reason in self.failures.items()],
        }


def _are_alike(ours: Entry, theirs: Entry) -> bool:
    is_one_task = (ours.target, ours.estimate.headline.metric) == (theirs.target, theirs.estimate.headline.metric)
    return is_one_task and have_one_chance(ours.estimate.chance, theirs.estimate.chance)
