"""Learning-rate schedules. Each is a function of the run so far, so a resumed run needs no state of theirs."""

import math
from collections.abc import Sequence

from dn3id.config.types import Count, Share, Whole
from dn3id.plugins import Plugin


class Schedule(Plugin):
    """A constant rate."""

    def factor(self, epoch: float, epochs: int, losses: Sequence[float]) -> float:
        """What the rate is multiplied by. `epoch` has a fraction; `losses` are those of past validations."""
        return 1.0


class StepDown(Schedule):
    milestones: tuple[Count, ...] = ()  # Half and three quarters of the epochs, if empty.
    gamma: Share = 0.1

    def factor(self, epoch: float, epochs: int, losses: Sequence[float]) -> float:
        return self.gamma ** sum(epoch >= milestone for milestone in self.milestones or (epochs / 2, epochs * 3 / 4))


class Cosine(Schedule):
    def factor(self, epoch: float, epochs: int, losses: Sequence[float]) -> float:
        return (1 + math.cos(math.pi * epoch / epochs)) / 2


class OneCycle(Schedule):
    """Up from a twenty-fifth of the rate, and down to nothing."""

    warmup: Share = 0.3

    def factor(self, epoch: float, epochs: int, losses: Sequence[float]) -> float:
        progress = epoch / epochs
        if progress < self.warmup:
            return 1 - 0.96 * (1 + math.cos(math.pi * progress / self.warmup)) / 2
        return (1 + math.cos(math.pi * (progress - self.warmup) / (1 - self.warmup))) / 2


class Plateau(Schedule):
    patience: Whole = 5
    gamma: Share = 0.1

    def factor(self, epoch: float, epochs: int, losses: Sequence[float]) -> float:
        factor, best, waited = 1.0, math.inf, 0
        for loss in losses:
            best, waited = (loss, 0) if loss < best else (best, waited + 1)
            if waited > self.patience:
                factor, waited = factor * self.gamma, 0
        return factor
