"""What a process remembers of its training data, beside their provenance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from dn3id.config.types import Settings
from dn3id.data.views.windows import Windows
from dn3id.errors import counted
from dn3id.new_data.recipe import Recipe, recipes_of
from dn3id.provenance.seen import Seen, folder_digest
from dn3id.targets.base import Target
from dn3id.transforms.base import STRANGERS


class Fit(Settings):
    """What one fit was given."""

    datasets: tuple[str, ...]
    people: int
    recordings: int
    windows: int
    validation_windows: int = 0
    is_of_person: bool = False  # Each person has one class or value, as with a diagnosis.

    def in_words(self) -> str:
        people = "1 person" if self.people == 1 else f"{self.people:,} people"
        words = f"{counted(self.windows, 'window')} from {counted(self.recordings, 'recording')} of {people}"
        return f"{words}, with {self.validation_windows:,} more for validation" if self.validation_windows else words


@dataclass(frozen=True)
class TrainingRecord:
    recipes: tuple[Recipe, ...] = ()  # How to read a new recording. Those of the latest fit come first.
    fits: tuple[Fit, ...] = ()
    # For the digest of each folder of the first fit, the names that its config gave to the datasets there.
    dataset_names: Mapping[str, list[str]] = field(default_factory=dict)

    def after_fit(self, train: Windows, validation: Windows | None, target: Target) -> Self:
        """`train` has the channels, filters and reference that the model was given it in."""
        fit = Fit(
            datasets=tuple(part.name for part in train.parts),
            people=len(train.distinct("thinker")),
            recordings=len(train.distinct("recording")),
            windows=len(train),
            validation_windows=len(validation or ()),
            is_of_person=target.belongs_to_person(train),
        )
        earlier = [recipe for recipe in self.recipes if recipe.dataset not in fit.datasets and not recipe.lacks]
        names = self.dataset_names if self.recipes else _names_by_folder(train)
        return replace(self, recipes=(*recipes_of(train), *earlier), fits=(*self.fits, fit), dataset_names=names)

    def people_as_known(self, data: Windows, seen: Seen) -> list[str]:
        """For each thinker id, the `dataset/name` under which the model was fitted on them, or a stranger's name.

        Transforms that learn from each person go by these. A name alone is no evidence: most datasets have a sub-01.
        """
        catalog, folders = data.catalog, seen.folders_of_people(data.catalog)
        names = []
        for thinker, (name, full_name) in enumerate(zip(catalog.thinker_names, catalog.full_names, strict=True)):
            own_folders = sorted(folders[thinker])
            datasets = [dataset for folder in own_folders for dataset in self.dataset_names.get(folder, ())]
            candidates = [f"{dataset}/{name}" for dataset in datasets or own_folders]
            if not candidates:
                names.append(f"{STRANGERS}/{name}")
            elif full_name in candidates or not self.dataset_names:
                names.append(full_name)
            else:
                names.append(candidates[0])
        return names

    def stored(self) -> dict[str, Any]:
        return {
            "recipes": [recipe.stored() for recipe in self.recipes],
            "fits": [fit.model_dump() for fit in self.fits],
            "datasets": dict(self.dataset_names),
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        recipes = tuple(map(Recipe.model_validate, stored["recipes"]))
        return cls(recipes, tuple(map(Fit.model_validate, stored["fits"])), dict(stored["datasets"]))


def _names_by_folder(train: Windows) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for part in train.catalog.parts:
        names.setdefault(folder_digest(part.place), []).append(part.name)
    return names
