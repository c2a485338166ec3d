"""What a fitted model's outputs mean, so that they are never scored as something else."""

from typing import Any

from dn3id.config.types import Settings
from dn3id.errors import Dn3idError, listing


def _name(target: Any) -> str:
    return str(target.get("column") or target.get("name")) if isinstance(target, dict) else str(target)


class LearntTarget(Settings):
    target: Any
    numbers: dict[str, float] = {}  # The number that `events` mapped each class to, where it gave one.

    def check_target(self, target: Any) -> None:
        if target != self.target:
            raise Dn3idError(
                f"The saved model predicts {_name(self.target)}, and experiment.target is {_name(target)}. "
                "Use a protocol that trains it further, or use it under the model embeddings."
            )

    def check_numbers(self, numbers: dict[str, float]) -> None:
        """Classes are matched by name, which is wrong where one event code stands for different things."""
        if swapped := [name for name, number in numbers.items() if self.numbers.get(name, number) != number]:
            raise Dn3idError(
                f"The saved model's data mapped the events {listing(swapped)} to other numbers than these data do. "
                "Map the events of both to the names of their classes, such as {1: left, 2: right}."
            )
