"""The two kinds of target, classes and numbers, and the targets that every dataset has."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.targets import measures
from dn3id.targets.base import Target
from dn3id.text import as_number


class Classes(Target):
    """A subclass sets `level` and overrides `names`."""

    main_metric: ClassVar[str] = "accuracy"
    compared_metrics: ClassVar[tuple[str, ...]] = ("f1", "mcc", "auc")

    def classes_of(self, train: Windows) -> list[str]:
        self._require_labels(train)
        names = self.names(train)
        return list(dict.fromkeys(names[number] for number in train.distinct(self.level).tolist()))

    def lookup(self, data: Windows, classes: Sequence[str]) -> np.ndarray:
        places = {name: place for place, name in enumerate(classes)}
        return self._table(data, {number: places.get(name, -1) for number, name in self.names(data).items()}, -1)

    def chance(self, classes: Sequence[str]) -> float:
        return 1 / len(classes)

    def metrics(self, truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
        return measures.classification_metrics(truth, scores)

    def answers(self, test: Windows, classes: Sequence[str], scores: np.ndarray) -> tuple[list[Any], ...]:
        names = self.names(test)
        return (
            [names[number] for number in test.ids(self.level).tolist()],
            [classes[place] for place in scores.argmax(axis=1)],
            scores.max(axis=1).astype(float).round(6).tolist(),
        )


class Numbers(Target):
    """A subclass sets `level` and overrides `names`, each of which spells a number."""

    is_continuous: ClassVar[bool] = True
    main_metric: ClassVar[str] = "mae"
    compared_metrics: ClassVar[tuple[str, ...]] = ("mse", "r2")
    cure_for_no_number: ClassVar[str] = "Correct it."

    def values(self, data: Windows) -> dict[int, float | None]:
        return {number: as_number(name) for number, name in self.names(data).items()}

    def classes_of(self, train: Windows) -> list[str]:
        self._require_labels(train)
        self.truth(train.take(np.unique(train.ids(self.level), return_index=True)[1]), ())
        return ["value"]

    def lookup(self, data: Windows, classes: Sequence[str]) -> np.ndarray:
        return self._table(data, {key: value for key, value in self.values(data).items() if value is not None}, np.nan)

    def truth(self, data: Windows, classes: Sequence[str]) -> np.ndarray:
        if np.isnan(values := super().truth(data, classes)).any():
            name = self.names(data).get(int(data.ids(self.level)[np.isnan(values)][0]))
            raise Dn3idError(f"target: {self.name} needs a number for '{name}'. {self.cure_for_no_number}")
        return values

    def chance(self, classes: Sequence[str]) -> None:
        return None

    def metrics(self, truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
        return measures.regression_metrics(truth, scores[:, 0])

    def answers(self, test: Windows, classes: Sequence[str], scores: np.ndarray) -> tuple[list[Any], ...]:
        return self.truth(test, classes).tolist(), scores[:, 0].tolist(), [None] * len(test)


class Person(Classes):
    level: ClassVar[str] = "thinker"
    names_people: ClassVar[bool] = True
    compared_metrics: ClassVar[tuple[str, ...]] = ("eer", "eer_strangers", "paper_accuracy")

    def names(self, data: Windows) -> dict[int, str]:
        return {number: data.catalog.thinker_key(number) for number in range(len(data.catalog.thinker_names))}

    def metrics(self, truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
        return super().metrics(truth, scores) | measures.identification_metrics(truth, scores)


class EventClass(Classes):
    def names(self, data: Windows) -> dict[int, str]:
        return data.classes

    def class_numbers(self, data: Windows) -> dict[str, float]:
        labels = data.catalog.labels
        numbers = {
            labels.names[label]: labels.values.get(label) for label in data.distinct("label").tolist() if label >= 0
        }
        return {
            name: number
            for name, number in numbers.items()
            if number is not None and (labels.numbered or number != as_number(name))
        }


class EventValue(Numbers):
    """The number that `events` maps each event to."""

    cure_for_no_number: ClassVar[str] = "Map that event to one in events."

    def names(self, data: Windows) -> dict[int, str]:
        return data.classes

    def values(self, data: Windows) -> dict[int, float | None]:
        return data.catalog.labels.values
