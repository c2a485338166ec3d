"""What must be said beside a score, given what could be scored with no EEG."""

from collections.abc import Sequence

import numpy as np

from dn3id.evaluation.baselines import KNOWLEDGE, Baseline
from dn3id.evaluation.intervals import Interval, clopper_pearson
from dn3id.evaluation.table import Table, by_person
from dn3id.evaluation.verdict import Leakage
from dn3id.targets.groups import EQUIPMENT, WORDS
from dn3id.targets.named_metrics import Measure

MANY_VARIANTS = 4
BEST_OF_MANY = (
    "{count} variants were scored on the same people. The best of them is partly the luckiest, so its score is too "
    "high to report alone. Let tune choose among them on validation data."
)
_WHY = {
    "thinker": "Each person has their own mix of labels, which a model can learn by recognising them.",
    "recording": "Each recording has its own mix of labels, which a model can learn by recognising it.",
    "session": "Each session has its own mix of labels, which a model can learn by recognising it.",
    "length": "Give all windows one length, with tlen.",
    "time": "The labels follow the course of the recording, and so may the signal's drift.",
    "onset": "The recordings' lengths go with the labels, and so may the signal's drift. Cut all to one length.",
    "neighbour": "Windows that are close in time have like labels, and like signals for other reasons.",
}
_ONE_PERSON_OUT = (
    "Leaving one person out tips the training data against that person's own class or value, so with no true effect "
    "the score falls below chance. It shows no reversed effect. Use lmso, whose folds are stratified."
)
_BELOW_GUESSING = (
    "The score is below that of guessing. That shows no reversed effect: it happens where the "
    "training and test windows differ in their mix of labels, or the model fits noise."
)
_WITHIN_LUCK = (
    "Only {labels} independent labels were tested, so guessing could well score this. "
    "Test more, or set permutations: 200 for a p-value."
)
_ONE_ANSWER = "The model gave every person the same class. Check the data with inspect, or try another model."
_WORTH_OF_AN_AUC = 0.75  # An AUC of chance varies as much as the accuracy of this share of the labels.


def with_note_on_equipment(leakage: Leakage, blind: Baseline, measure: Measure) -> Leakage:
    """Where the target goes partly with the dataset, site or headset. If it does wholly, the run is leaky."""
    level = next((level for level in EQUIPMENT if level in blind.guesses), None)
    if level is None or leakage.confound in EQUIPMENT:
        return leakage
    note = (
        f"The target goes with the {WORDS[level]}, and knowing only that would score "
        f"{measure.shown(blind.guesses[level])}, so the score may be the amplifier's."
    )
    return leakage.model_copy(update={"notes": [*leakage.notes, note]})


def _within_luck(table: Table, measure: Measure, value: float, baseline: float) -> bool:
    """For a score that has no interval over people."""
    if measure.scale != "rate" or measure.lower_is_better or value <= baseline:
        return False
    tests = table.independent_tests(measure) * (_WORTH_OF_AN_AUC if measure.needs_scores else 1)
    return clopper_pearson(value, tests)[0] <= baseline


def _gives_everybody_one_class(table: Table) -> bool:
    if not (table.design.of_person and table.classes):
        return False
    people = by_person(table.answers, table.person, len(table.classes))
    return bool(np.ptp(people.truth)) and not np.ptp(people.predicted)


def about_score(
    tables: Sequence[Table], measure: Measure, value: float, interval: Interval | None, blind: Baseline
) -> list[str]:
    ends = [measure.direction * end for end in interval or (value, value)]
    baseline = measure.direction * blind.value
    if blind.knowing and min(ends) <= baseline:
        text = (
            f"With no EEG, knowing only {KNOWLEDGE[blind.knowing]} would score {measure.shown(blind.value)}, "
            "and the model is not clearly better."
        )
        return [f"{text} {_WHY[blind.knowing]}" if blind.knowing in _WHY else text]
    if interval is None and _within_luck(tables[0], measure, value, blind.value):
        return [_WITHIN_LUCK.format(labels=tables[0].labels)]
    if _gives_everybody_one_class(tables[0]):
        return [_ONE_ANSWER]
    leaves_one_out = all(table.design.of_person and len(table.outcomes) == len(table.people) for table in tables)
    if leaves_one_out and measure.direction * value < baseline:
        return [_ONE_PERSON_OUT]
    return [_BELOW_GUESSING] if interval and max(ends) < baseline else []
