"""Permutation tests: labels change places among the things that were labelled, and the score is found again.

See Ojala and Garriga 2010 (JMLR 11), and for permuting within groups Winkler et al. 2015 (NeuroImage 123).
"""

from collections.abc import Sequence

import numpy as np

from dn3id.data.table.runs import WindowTable
from dn3id.data.views.splitting import groups_of, members
from dn3id.data.views.windows import View
from dn3id.errors import Dn3idError
from dn3id.evaluation.design import Design
from dn3id.evaluation.table import Table, mean_of_defined
from dn3id.evaluation.verdict import Record
from dn3id.targets.base import Target, numbered
from dn3id.targets.groups import WORDS
from dn3id.targets.named_metrics import Answers, Measure
from dn3id.targets.traits import OfPerson

# The groups within which each unit's labels change places. So each keeps its mix of labels, and a score that
# comes from that mix is no finding.
_WITHIN = {
    "thinker": ("dataset", "site"),
    "session": ("thinker",),
    "recording": ("thinker",),
    "block": ("recording",),
    "trial": ("recording",),
}


class PermutationTest(Record):
    p_value: float
    permutations: int
    scheme: str  # What changed places, in words.
    mean: float | None  # Of the permuted scores.
    failed: int  # Permutations that gave no score. They count against the model.

    @classmethod
    def of(cls, value: float, permuted: Sequence[float], measure: Measure, scheme: str) -> "PermutationTest":
        scores = np.array(permuted, dtype=float)
        worse = np.count_nonzero(measure.direction * (scores - value) < -1e-9)
        mean = mean_of_defined(scores)
        return cls(
            p_value=(1 + len(scores) - worse) / (1 + len(scores)),
            permutations=len(scores),
            scheme=scheme,
            mean=mean if np.isfinite(mean) else None,
            failed=int(np.isnan(scores).sum()),
        )


def require_permutable(target: Target) -> None:
    if not (target.level == "label" or target.names_people or isinstance(target, OfPerson)):
        raise Dn3idError(f"experiment.permutations: dn3id cannot permute target: {target.name}. Leave it out.")


def scheme_of(design: Design, target: Target) -> str:
    if target.names_people:
        return "the people's names among the test sessions of each dataset"
    units = "people" if design.unit == "thinker" else f"{design.unit}s"
    within = [WORDS[level] for level in _WITHIN[design.unit] if design.groups.tells_apart(level)]
    groups = f" of each {' and '.join(within)}" if within else ""
    return f"the labels among the {units}{groups}, with the folds made and the model fitted anew"


def donors_within(groups: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For each position, one of the same group. None is given twice."""
    donors = np.empty(len(groups), dtype=int)
    for positions in members(groups):
        donors[positions] = random.permutation(positions)
    return donors


def permuted(data: View, target: Target, design: Design, random: np.random.Generator) -> View:
    """The same windows with other labels. They keep their rows, so features that were computed for them still serve."""
    runs, groups = data.table.runs, design.groups
    unit = groups_of(groups.ids(design.unit, runs), target.strata(data, runs))
    firsts = runs[np.unique(unit, return_index=True)[1]]
    donors = firsts[donors_within(groups_of(*(groups.ids(level, firsts) for level in _WITHIN[design.unit])), random)][
        unit
    ]
    catalog, table = data.catalog, data.table
    if isinstance(target, OfPerson):
        catalog = target.exchanged(
            catalog, dict(zip(runs["recording"].tolist(), donors["recording"].tolist(), strict=True))
        )
    else:
        relabelled = runs.copy()
        relabelled["label"] = donors["label"]
        table = WindowTable(relabelled)
    return type(data)(catalog, table, data.channels, data.ranges, data.averaged)


def scores_with_names_permuted(tables: Sequence[Table], measure: Measure, count: int, seed: int) -> list[float]:
    """Where people are the target, nothing is fitted again: other names for the training people give the same model."""
    scores = np.empty((len(tables), count))
    for number, table in enumerate(tables):
        answers, datasets = table.answers, numbered(table.column("dataset"))
        session = groups_of(table.person, numbered(table.column("session")))
        first = np.unique(session, return_index=True)[1]
        for permutation in range(count):
            donors = donors_within(datasets[first], np.random.default_rng([seed, permutation]))
            truth = answers.truth[first[donors]][session]
            other = answers._replace(truth=truth, ranks=None)
            if answers.scores is not None:
                other = Answers.of(truth, answers.scores, answers.weights)
            scores[number, permutation] = table.value_of(measure, other)
    return scores.mean(axis=0).tolist()
