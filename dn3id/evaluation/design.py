"""How a study's labels are laid out, which decides how it is scored. It looks at no signal."""

from dataclasses import dataclass, replace

import numpy as np

from dn3id.config.experiment import ExperimentSettings
from dn3id.config.types import Spec
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing
from dn3id.evaluation.metrics import measure_of
from dn3id.targets.base import Target, target_of
from dn3id.targets.groups import Groups
from dn3id.targets.headline import default_metric, positive_class
from dn3id.targets.measures import TOP_RANKS
from dn3id.targets.named_metrics import MEASURES, PERSON, Measure
from dn3id.text import natural_key

_UNITS = ("thinker", "session", "recording", "block", "trial")
_OF_NUMBERS = ("mae", "mse", "r2")
_OF_CLASSES = ("accuracy", "balanced_accuracy", "auc", "precision", "recall", "f1", "f1_weighted", "mcc")
_OF_TWO_CLASSES = ("sensitivity", "specificity")
_OF_IDENTITIES = ("rank1", "eer", "frr_at_1_far")


@dataclass(frozen=True)
class Design:
    metric: str  # The name of the headline metric.
    further: tuple[Spec, ...]  # The metrics to compute that are not dn3id's own.
    classes: tuple[str, ...]  # Empty for a number.
    positive: str | None
    of_person: bool  # Each person has one class or value.
    groups: Groups
    constant: tuple[str, ...]  # The levels of `groups` within which the target does not vary.

    @property
    def measure(self) -> Measure:
        return self.measures[self.metric]

    @property
    def measures(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in map(measure_of, self.further)} | MEASURES

    @property
    def unit(self) -> str:
        """What was given a label as a whole. Its windows are no independent tests of that label."""
        return next((level for level in _UNITS if level in self.constant), "trial")

    def positive_among(self, classes: list[str]) -> int | None:
        return classes.index(self.positive) if len(classes) == 2 and self.positive in classes else None


def _own_metrics(target: Target, classes: int, *, of_person: bool) -> list[str]:
    names = list(_OF_NUMBERS if target.is_continuous else _OF_CLASSES)
    names += [f"top{rank}" for rank in TOP_RANKS if rank < classes]
    if target.names_people:
        names += _OF_IDENTITIES
    elif classes == 2:
        names += _OF_TWO_CLASSES
    if of_person:
        names += [PERSON + name for name in names if PERSON + name in MEASURES]
    return names


def checked_metric(key: str, spec: Spec, target: Target, design: Design) -> str:
    """The name of the metric that a key of the config asks for. One of dn3id's must suit the target."""
    name = measure_of(spec).name
    suitable = _own_metrics(target, len(design.classes), of_person=design.of_person)
    if name in MEASURES and name not in suitable:
        raise Dn3idError(f"{key}: {name} does not suit target: {target.name}. Use one of {listing(suitable, 30)}.")
    return name


def _class_sizes(data: Windows, target: Target, *, of_person: bool) -> dict[str, float]:
    """In windows, or in people where the class is the person's."""
    runs = data.table.runs
    sizes = runs["windows"]
    if of_person:
        runs = runs[np.unique(data.catalog.ids_of("thinker", runs), return_index=True)[1]]
        sizes = np.ones(len(runs))
    classes = target.classes_of(data)
    if target.level != "label":  # Their order would depend on who happens to come first.
        classes = sorted(classes, key=natural_key)
    places = target.lookup(data, classes)[data.catalog.ids_of(target.level, runs)]
    return dict(zip(classes, np.bincount(places, sizes, len(classes)).tolist(), strict=True))


def design_of(data: Windows, experiment: ExperimentSettings, tested_datasets: np.ndarray | None = None) -> Design:
    """The classes are counted in `tested_datasets`, if only some are tested."""
    target = target_of(experiment.target)
    of_person = target.belongs_to_person(data)
    metric, sizes = target.main_metric, dict[str, float]()
    if not target.is_continuous:
        tested = data if tested_datasets is None else data.having("dataset", tested_datasets)
        sizes = _class_sizes(tested, target, of_person=of_person)
        counts = np.array(list(sizes.values()))
        metric = default_metric(np.arange(len(sizes)), counts, names_people=target.names_people)
    has_positive = experiment.positive is not None or not target.names_people
    groups = Groups.of(data, target)
    asked = [*experiment.metrics, *filter(None, [experiment.metric])]
    design = Design(
        metric=PERSON + metric if of_person else metric,
        further=tuple(spec for spec in asked if measure_of(spec).name not in MEASURES),
        classes=tuple(sizes),
        positive=positive_class(sizes, experiment.positive) if has_positive else None,
        of_person=of_person,
        groups=groups,
        constant=groups.constant_levels(data, target),
    )
    if experiment.metric is None:
        return design
    return replace(design, metric=checked_metric("experiment.metric", experiment.metric, target, design))
