"""What may stand under `model`. A network is a `Model`; the others only say what a process should do."""

from typing import ClassVar, Literal, NamedTuple

from dn3id.config.types import Spec, Specs
from dn3id.plugins import Plugin

# What a model learns best from. processes/inputs/choosing.py says what each means, and turns it into steps.
InputStyle = Literal[
    "untouched",
    "volts",
    "any_montage",
    "as_given",
    "one_gain",
    "by_training_data",
    "by_window",
    "by_channel_in_window",
    "microvolts",
    "tenths_of_millivolts",
]


class Shape(NamedTuple):
    """What a model is given, and how many values it must give back."""

    channels: tuple[str, ...]
    samples: int
    sfreq: float
    outputs: int = 0


class ModelKind:
    implied_process: ClassVar[str]


class Features(ModelKind, Plugin):
    implied_process: ClassVar[str] = "shallow"

    features: Specs
    classifier: Spec = "lda"
    standardize: bool = True


class Embeddings(ModelKind, Plugin):
    """A network's embeddings as the features of a shallow classifier. `process` trains the network first."""

    implied_process: ClassVar[str] = "shallow"

    network: Spec
    process: Spec = None
    classifier: Spec = "lda"
    standardize: bool = True


class Pretrained(ModelKind, Plugin):
    implied_process: ClassVar[str] = "classification"

    path: str
