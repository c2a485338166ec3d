"""From the outcomes of many folds and seeds to one estimate."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dn3id.evaluation import cautions
from dn3id.evaluation.baselines import Baseline, blind_baseline, constant_score
from dn3id.evaluation.controls import Control
from dn3id.evaluation.design import Design
from dn3id.evaluation.intervals import Interval
from dn3id.evaluation.outcome import Outcome
from dn3id.evaluation.pairing import ByPerson, paired_difference
from dn3id.evaluation.permuting import PermutationTest
from dn3id.evaluation.table import Table, by_person, mean_of_defined
from dn3id.evaluation.uncertainty import independent_tests, uncertainty
from dn3id.evaluation.verdict import Leakage, Record, worst
from dn3id.targets.base import Target
from dn3id.targets.named_metrics import MEASURES, PERSON, Measure

Metrics = dict[str, float | None]


class Headline(Record):
    metric: str
    value: float | None
    interval: Interval | None
    baseline: float | None


class Person(Record):
    """A row of people.csv."""

    dataset: str
    thinker: str
    true: Any
    predicted: Any
    score: float | None  # Of the positive class, or among more than two classes of the predicted one.
    windows: int
    seed: int
    scores: dict[str, float]


class Estimate(Record):
    headline: Headline
    headline_by_person: ByPerson
    blind: Baseline | None
    metrics: Metrics
    deviations: dict[str, float]  # Over folds.
    by_seed: dict[int, Metrics]
    intervals: dict[str, Interval | None]  # Of the headline metric, the main metric and those that count people.
    interval: Interval | None  # Of the target's main metric: accuracy, or the mean absolute error.
    by_person: ByPerson  # The same.
    chance: float | None
    majority: float | None  # The accuracy of always naming the commonest test class.
    median_error: float | None  # For a number, the error of always giving the median test value.
    people: list[Person]  # Where the target belongs to the person.
    windows: int  # Of one seed.
    leakage: Leakage
    cautions: list[str]
    permutation: PermutationTest | None = None
    control: Control | None = None

    @property
    def knowing(self) -> str | None:
        """What the baseline knows. None: it is a constant answer."""
        return self.blind.knowing if self.blind else None

    @property
    def seed_deviations(self) -> dict[str, float]:
        return _deviations(list(self.by_seed.values()))


def _or_none(value: float) -> float | None:
    return round(value, 12) if np.isfinite(value) else None


def _columns(many: Sequence[Metrics]) -> dict[str, np.ndarray]:
    names = dict.fromkeys(name for metrics in many for name in metrics)
    return {name: np.array([metrics.get(name) for metrics in many], dtype=float) for name in names}


def _means(many: Sequence[Metrics]) -> Metrics:
    return {name: _or_none(mean_of_defined(values)) for name, values in _columns(many).items()}


def _deviations(many: Sequence[Metrics]) -> dict[str, float]:
    defined = {name: values[np.isfinite(values)] for name, values in _columns(many).items()}
    return {name: float(values.std(ddof=1)) for name, values in defined.items() if len(values) > 1}


def _measures(outcomes: Sequence[Outcome], design: Design) -> list[Measure]:
    """Those of the folds, and those that only all folds together can give."""
    known = design.measures
    names = [name for outcome in outcomes for name in outcome.metrics]
    names += [name for name in known if name not in MEASURES] + [design.metric]
    if design.of_person:
        names += [PERSON + name for name in names if PERSON + name in known]
    return [known.get(name) or Measure(name, name, folds="averaged") for name in dict.fromkeys(names)]


def tables_of(outcomes: Sequence[Outcome], design: Design) -> list[Table]:
    """One for each condition."""
    conditions = dict.fromkeys(outcome.condition for outcome in outcomes)
    return [Table([each for each in outcomes if each.condition == condition], design) for condition in conditions]


def _people(table: Table, seed: int) -> list[Person]:
    answers = by_person(table.answers, table.person, len(table.classes))
    assert answers.scores is not None
    _, firsts, counts = np.unique(table.person, return_index=True, return_counts=True)
    datasets, thinkers, true = table.column("dataset"), table.column("thinker"), table.column("true")
    people = []
    for first, count, predicted, scores in zip(firsts, counts, answers.predicted, answers.scores.round(6), strict=True):
        shown = predicted if answers.positive is None else answers.positive
        people.append(
            Person(
                dataset=datasets[first],
                thinker=thinkers[first],
                true=true[first],
                predicted=table.classes[predicted] if table.classes else float(predicted),
                score=scores[shown] if table.classes else None,
                windows=count,
                seed=seed,
                scores=dict(zip(table.classes, scores.tolist(), strict=False)),
            )
        )
    return people


def _cautions_of_fits(outcomes: Sequence[Outcome]) -> list[str]:
    counts = Counter(text for outcome in outcomes for text in outcome.cautions)
    if len(outcomes) == 1:
        return list(counts)
    return [f"{text} ({count} of {len(outcomes)} tests)" for text, count in counts.most_common()]


def _control(by_seed: dict[int, list[Outcome]], parts: ByPerson, target: Target, design: Design) -> Control | None:
    """Where every outcome has a control. `parts` are the people's parts in the outcomes' own headline."""
    controls = {seed: [outcome.control for outcome in by_seed[seed] if outcome.control] for seed in by_seed}
    if not all(0 < len(controls[seed]) == len(by_seed[seed]) for seed in by_seed):
        return None
    alone = combined(controls, target, design)
    gain = paired_difference(parts, alone.headline_by_person, "no source", {person: person for person in parts})
    return Control(value=alone.headline.value, interval=alone.headline.interval, metrics=alone.metrics, gain=gain)


def combined(by_seed: dict[int, list[Outcome]], target: Target, design: Design) -> Estimate:
    """Folds are weighted by their people. Conditions, and then seeds, count alike."""
    outcomes = [outcome for of_seed in by_seed.values() for outcome in of_seed]
    tables_by_seed = {seed: tables_of(of_seed, design) for seed, of_seed in by_seed.items()}
    tables = [table for of_seed in tables_by_seed.values() for table in of_seed]
    measures, headline, main = _measures(outcomes, design), design.measure, MEASURES[target.main_metric]
    seed_metrics = {
        seed: {each.name: _or_none(mean_of_defined([table.value(each) for table in of_seed])) for each in measures}
        for seed, of_seed in tables_by_seed.items()
    }
    metrics = _means(list(seed_metrics.values()))
    with_intervals = {each.name: each for each in measures if each.counts_people} | {
        main.name: main,
        headline.name: headline,
    }
    tests = {name: independent_tests(tables, measure) for name, measure in with_intervals.items()}
    spreads = {name: uncertainty(tables, measure, tests[name]) for name, measure in with_intervals.items()}
    blind = blind_baseline(tables, headline)
    value, interval = metrics[headline.name], spreads[headline.name].interval
    constant = mean_of_defined([constant_score(table, main) for table in tables])
    chances = [mean_of_defined([each.chance for each in table.outcomes], table.fold_weights) for table in tables]
    deviations = _means([dict(_deviations([each.metrics for each in of_seed])) for of_seed in by_seed.values()])
    leakage = worst([outcome.leakage for outcome in outcomes])
    about_score = []
    if blind and value is not None and not target.names_people:
        leakage = cautions.with_note_on_equipment(leakage, blind, headline)
        about_score = [] if leakage.is_leaky else cautions.about_score(tables, headline, value, interval, blind)
    if control := _control(by_seed, spreads[headline.name].by_person, target, design):
        about_score += control.cautions(headline)
    people = []
    if design.of_person:
        people = [row for seed, own in tables_by_seed.items() for table in own for row in _people(table, seed)]
    return Estimate(
        headline=Headline(
            metric=headline.name, value=value, interval=interval, baseline=blind.value if blind else None
        ),
        headline_by_person=spreads[headline.name].by_person,
        blind=blind,
        metrics=metrics,
        deviations={name: deviation for name, deviation in deviations.items() if deviation is not None},
        by_seed=seed_metrics,
        intervals={name: spread.interval for name, spread in spreads.items()},
        interval=spreads[main.name].interval,
        by_person=spreads[main.name].by_person,
        chance=_or_none(mean_of_defined(chances)),
        majority=None if target.is_continuous else constant,
        median_error=constant if target.is_continuous else None,
        people=people,
        windows=sum(len(outcome.predictions.true) for outcome in next(iter(by_seed.values()))),
        leakage=leakage,
        cautions=about_score + _cautions_of_fits(outcomes),
        control=control,
    )
