"""The process of encoders that need no training. They fit themselves to whoever is enrolled."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

import numpy as np
from scipy.special import softmax

from dn3id import plugins
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.models.kinds import DefaultEncoder
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.provenance.record import Arrays

_SHARPNESS = 10.0


class EncoderProcess(Process):
    """In a protocol with classes, the training windows are enrolled."""

    needs_training: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not issubclass(plugins.find("model", self.model), DefaultEncoder) or self.target_kind.is_continuous:
            raise Dn3idError("it takes default_encoder or whitened_spectrum, and classes. Leave process out.")
        self._encoder: DefaultEncoder = plugins.create("model", self.model)
        if self.channels == "eeg":  # An absent channel has no spectrum to compare.
            self.channels = "common"
        self._enrolled: Arrays = {}

    @property
    def takes_any_montage(self) -> bool:
        return True

    def _learn_classes(self, train: Windows) -> None:
        self._forget_classes()  # Enrolment starts anew.
        super()._learn_classes(train)

    def conformed_view(self, data: Windows) -> Windows:
        return (
            super().conformed_view(data) if self.input else data.in_volts().pick(chosen_channels(data, self.channels))
        )

    def _statistics(self, data: Windows) -> np.ndarray:
        sfreq = self._view(data)[1].sfreq
        return self._map(data, lambda batch: self._encoder.statistics(batch.x.numpy(), sfreq), 32)

    def _scorer(self, statistics: np.ndarray, people: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return self._encoder.scorer(statistics, people)

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        self._enrolled = {"statistics": self._statistics(train), "people": self.truth_for(train)}

    def predict(self, data: Windows) -> np.ndarray:
        if not self._enrolled:
            raise Dn3idError("Nobody is enrolled in this encoder, so it can embed but not predict. Fit it first.")
        scores = self._scorer(self._enrolled["statistics"], self._enrolled["people"])(self._statistics(data))
        return softmax(_SHARPNESS * scores, axis=1)

    def embed(self, data: Windows) -> np.ndarray:
        return self._encoder.vectors(self._statistics(data)).astype(np.float32)

    def state(self) -> Arrays:
        return self._enrolled

    def restore(self, state: Arrays) -> None:
        self._enrolled = dict(state)
