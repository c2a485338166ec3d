"""What one fold gives. A fold's result.json is a `FoldResult`."""

from typing import Any, Self

import numpy as np

from dn3id.evaluation.verdict import Leakage, Record


class Predictions(Record):
    """The columns of predictions.csv, with a value for each test window."""

    dataset: list[str]
    thinker: list[str]
    session: list[str]
    recording: list[str]
    onset: list[float]
    true: list[Any]  # Names of classes, or numbers.
    predicted: list[Any]
    score: list[float | None]


class Guess(Record):
    """Scores for the test windows that were found with no EEG. Windows in a row mostly have the same ones."""

    scores: list[list[float]]  # The different ones. The first are those of knowing nothing.
    picks: list[int]  # Which of them each stretch of windows has.
    repeats: list[int]  # The windows in each stretch.

    @classmethod
    def of(cls, scores: np.ndarray, picks: np.ndarray) -> Self:
        starts = np.flatnonzero(np.r_[True, np.diff(picks) != 0])
        repeats = np.diff(np.r_[starts, len(picks)])
        return cls(scores=scores.tolist(), picks=picks[starts].tolist(), repeats=repeats.tolist())


class Outcome(Record):
    """One set of test windows, scored. Outcomes with one `condition` are combined over folds."""

    condition: str
    metrics: dict[str, float | None]  # None: not defined for these windows.
    chance: float | None
    leakage: Leakage
    sizes: dict[str, int]
    predictions: Predictions
    headline: bool = True  # False: it has a row in the comparison, and no part in the run's own figure.
    details: dict[str, Any] = {}  # What the protocol wants drawn, such as curves.
    left_out: int = 0  # Windows that were not fitted on, because they overlap a test window.
    cautions: list[str] = []
    same_datasets: dict[str, str] = {}  # From a dataset to an earlier one that describes the same folder and people.
    ranks: list[int] = []  # For each window, the place of its true class among the scores.
    scores: dict[str, list[float]] = {}  # By class, unless the classes are many and no metric needs them.
    classes: list[str] = []  # Those that the model could name.
    blind: dict[str, Guess] = {}  # By what each guess knows.
    units: int | None = None  # How many people, recordings, blocks or trials were labelled to make the test windows.
    method: dict[str, Any] = {}  # What the process says that it did, and how it was used.
    control: "Outcome | None" = None  # Of a transfer: the same windows, scored with no source.

    @property
    def labels(self) -> int:
        return self.units or len(self.predictions.true)

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class FoldResult(Record):
    fold: str
    outcomes: list[Outcome]
    seed: int | None = None
    dn3id: str = "0.1.0"  # The release that computed it.
    fitted: dict[str, Any] = {}  # Its model's options and input, and the names and digests of the models behind it.
    history: list[dict[str, Any]] = []
    notes: dict[str, Any] = {}  # Of the whole fold, such as its tuning.
    models: list[dict[str, Any]] = []  # Those that it saved: each one's `folder`, and whom it was `scored_on`.
    pictures: dict[str, Any] = {}
    warnings: list[str] = []
