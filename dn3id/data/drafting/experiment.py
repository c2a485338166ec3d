"""The experiment of a draft: what to predict, and the strictest protocol that the people and sessions allow."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from dn3id.data.drafting.lines import Draft, as_yaml, comment, with_remark
from dn3id.errors import Dn3idError, listing
from dn3id.readers.participants import holds_quantities
from dn3id.readers.sources import Source

_FEWEST_PEOPLE = 3  # With two, each model would learn from one person.
_MOST_PEOPLE_ONE_BY_ONE = 12
FOLDS, _FOLDS_OF_PEOPLE = 5, 10
_RUN = re.compile(r"(?i)(?<![a-z])(run|block|r)[-_ ]?\d")


def _section(about: str, target: str, model: list[str], protocol: list[str]) -> list[str]:
    return [*comment(about), "experiment:", *(f"  {line}" for line in (f"target: {target}", *model, *protocol))]


def _study(about: str, target: str, protocol: list[str]) -> list[str]:
    model = with_remark("model: auto", "chooses its methods and filters from the training data")
    return _section(about, target, model, protocol)


def first_experiment(sources: Sequence[Source], *, has_classes: bool) -> list[str]:
    """For a user who named no target."""
    is_alone = len({source.thinker for source in sources}) == 1
    if has_classes and is_alone:
        is_by_file = len(sources) > 1 and sources[0].label
        options = f"by: recording, k: {min(FOLDS, len(sources))}" if is_by_file else f"k: {FOLDS}"
        model = "model: {name: features, features: [log_spectrum], classifier: logistic}"
        about = "There is one person, so predict the class, with whole trials held out."
        return _section(about, "event", [model], [f"protocol: {{name: kfold, {options}}}"])
    about = "Identify people in their last session, or in the second half of their only one."
    if is_alone:
        about += " That takes two people or more, and this folder seems to hold one."
    about += " To predict events or a diagnosis instead, give `dn3id init` the option --target."
    return _section(about, "thinker", ["model: {name: default_encoder}"], ["protocol: {name: session_holdout}"])


def _folds_of_people(values: Sequence[str]) -> list[str]:
    """`values` has the class of each person."""
    sizes = Counter(values)
    usable = sorted((size for size in sizes.values() if size >= 2), reverse=True)
    told = listing(f"{name} ({size})" for name, size in sizes.most_common())
    if len(usable) < 2:
        raise Dn3idError(
            f"--target: to train on some people and test on others takes two classes of two people or more. The "
            f"classes (people) are: {told}. Choose another target, or add recordings."
        )
    lines = comment(f"The classes (people): {told}.")
    if single := [name for name, size in sizes.items() if size == 1]:
        lines += comment(f"CHECK: a class of one person cannot be learnt and tested. Misspelt? {listing(single)}")
    line = f"protocol: {{name: kfold, by: thinker, k: {min(_FOLDS_OF_PEOPLE, usable[-1])}}}"
    return [*lines, *with_remark(line, "tests on people who were not trained on")]


def trait_experiment(column: str, values: Sequence[str]) -> list[str]:
    """`values` has the column's value for each person."""
    about = f"Predict each person's {column}."
    if not holds_quantities(values):
        return _study(about, f"{{name: trait, column: {as_yaml(column)}}}", _folds_of_people(values))
    line = f"protocol: {{name: kfold, by: thinker, k: {min(_FOLDS_OF_PEOPLE, len(values) // 2)}}}"
    protocol = with_remark(line, "tests on people who were not trained on")
    return _study(about, f"{{name: trait_value, column: {as_yaml(column)}}}", protocol)


def _within_each_person(sources: Sequence[Source], fewest_trials: int) -> str:
    folds = max(2, min(FOLDS, fewest_trials))
    unit = ", by: recording" if sources[0].label else ""
    return f"protocol: {{name: within_session, per: person{unit}, k: {folds}}}"


def _has_sessions_to_hold_out(sources: Sequence[Source]) -> bool:
    """Everybody needs two sessions. Where files' names give the classes, each session needs two classes."""
    labels = defaultdict(set)
    for source in sources:
        labels[source.thinker, source.session].add(source.label)
    sessions = Counter(person for person, _ in labels)
    return min(sessions.values()) >= 2 and all(len(found) >= 2 or None in found for found in labels.values())


def _protocol_for_events(draft: Draft, sources: Sequence[Source], fewest_trials: int) -> list[str]:
    labels = defaultdict(set)
    for source in sources:
        labels[source.thinker].add(source.label)
    if all(len(found) == 1 and None not in found for found in labels.values()):  # Such as patients and controls.
        return _folds_of_people([str(label) for (label,) in labels.values()])
    within = _within_each_person(sources, fewest_trials)
    if len(labels) > _MOST_PEOPLE_ONE_BY_ONE:
        lines = with_remark(f"protocol: {{name: lmso, k: {FOLDS}}}", "tests on people who were not trained on")
    elif len(labels) >= _FEWEST_PEOPLE or (len(labels) == 2 and fewest_trials < 2):
        lines = with_remark("protocol: loso", "tests on each person in turn, after training on the others")
    elif _has_sessions_to_hold_out(sources):
        lines = with_remark("protocol: leave_one_session_out", "tests on each session, after training on the others")
        if all(_RUN.search(source.session) for source in sources):
            draft.add("sittings", {"visit": "*"}, "CHECK: the sessions seem to be runs of one visit")
    elif fewest_trials < 2:
        return with_remark(within, "CHECK: this needs two trials of each class, and there seems to be one")
    else:
        return with_remark(within, "tests on trials that were not trained on")
    if fewest_trials < 2:
        return lines
    return [*lines, *comment("For a model of each person's own, which usually scores higher:"), *comment(within)]


def event_experiment(draft: Draft, sources: Sequence[Source], fewest_trials: int) -> list[str]:
    """`fewest_trials` is about how many trials a person has of the rarest class."""
    return _study("Predict the class of each window.", "event", _protocol_for_events(draft, sources, fewest_trials))
