"""The keys under `experiment`. docs/reference/yaml.md explains each."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dn3id.config.dataset import OrEmpty
from dn3id.config.types import Count, Id, Ids, Real, Settings, Spec, Specs, Whole

Channels = Literal["eeg", "all", "common"] | Annotated[tuple[Id, ...], Field(min_length=1)]
Choices = Annotated[list[Any], Field(min_length=1)]


class Selection(Settings):
    datasets: Ids = ()
    thinkers: Ids = ()
    sessions: Ids = ()
    labels: Ids = ()
    people: Count | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None


class Range(Settings):
    low: int | Real
    high: int | Real
    log: bool = False

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above 0 on a log scale")
        return self


class Tuning(Settings):
    space: Annotated[dict[str, Range | Choices], Field(min_length=1)]
    trials: Count = 50
    metric: Spec = None  # The headline metric, if left out.


class ExperimentSettings(Settings):
    title: Id | None = None
    target: Spec = "thinker"
    model: Spec = None
    process: Spec = None
    protocol: Spec
    seed: Whole = 0
    seeds: Annotated[Count, Field(le=1000)] = 1
    select: Annotated[Selection, OrEmpty] = Selection()
    channels: Channels = "eeg"
    metric: Spec = None
    positive: Id | None = None
    metrics: Specs = ()
    permutations: Annotated[Whole, Field(le=100_000)] = 0
    allow_leakage: bool = False
    tune: Tuning | None = None
    channel_removal: bool = False
    separate_datasets: bool | None = None
    variants: Annotated[dict[Id, Annotated[dict[str, Any], OrEmpty]], OrEmpty] = {}
    grid: Annotated[dict[str, Choices], OrEmpty] = {}
    keep_models: Literal["first", "all"] = "first"
    jobs: Count | None = None
    threads: Annotated[Count, Field(le=1024)] | None = None

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.model is None and self.process is None:
            raise ValueError("'model' is missing; add it")
        return self
