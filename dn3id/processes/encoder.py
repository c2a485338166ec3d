"""Where processes meet encoders: an encoder as a process, and any other process as an encoder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from dn3id import plugins
from dn3id.channels.deep1010 import ROWS
from dn3id.channels.labels import identity
from dn3id.config.experiment import Channels
from dn3id.data.views.memory import from_mne
from dn3id.data.views.windows import Windows
from dn3id.encoders.base import Encoder
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.scoring import SCORING, Enrolled, fit_cosine
from dn3id.errors import Dn3idError, listing
from dn3id.models.kinds import InputStyle
from dn3id.processes import files, memo
from dn3id.processes.base import Process
from dn3id.processes.inputs.electrodes import as_in_training, common_electrodes
from dn3id.processes.loading import as_network
from dn3id.processes.recordings import answers_for
from dn3id.provenance.input import Input
from dn3id.provenance.record import Arrays, Provenance
from dn3id.readers.recording import from_trials
from dn3id.registry import KINDS
from dn3id.releases.models import VECTOR_ORDER, electrodes_as_array
from dn3id.text import natural_key

_SHARPNESS = 10.0
_FEWEST_ELECTRODES, _SHARE_OF_ELECTRODES = 4, 0.8  # That a saved model needs in a gallery.


class Measured(NamedTuple):
    """A dataset's windows as an encoder's statistics."""

    statistics: np.ndarray
    electrodes: list[str]


def _electrodes_to_encode(data: Windows, wanted: Channels, expected: Input | None) -> Windows:
    """Once people are enrolled, probes need the same electrodes."""
    return (as_in_training if expected else common_electrodes)(data, wanted, expected)


class EncoderProcess(Process):
    """An encoder needs no training. In a protocol with classes, the training windows are enrolled."""

    needs_model: ClassVar[bool] = True
    needs_training: ClassVar[bool] = False
    predicts_by_enrolling: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not issubclass(plugins.find("model", self.model), Encoder) or self.target_kind.is_continuous:
            raise Dn3idError("it takes an encoder, such as default_encoder, and classes. Leave process out.")
        self.encoder: Encoder = plugins.create("model", self.model)
        if self.channels == "eeg" and not self.needs_training:  # An absent channel has no spectrum to compare.
            self.channels = "common"
        self.model_input = replace(
            self.model_input, channels=self.channels, select=_electrodes_to_encode, interpolates=False
        )
        self._enrolled: Arrays = {}
        self._vector_order: tuple[str, ...] = ROWS  # Of the electrodes in a vector. Others follow, by name.

    @property
    def takes_any_montage(self) -> bool:
        return True

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options() if not self.needs_training else {}
        return idle | {"scoring": "an encoder has its own scoring"}

    def _contained(self) -> list[Provenance]:
        return super()._contained() + ([shipped] if (shipped := self.encoder.provenance) else [])

    def _learn_classes(self, train: Windows) -> None:
        self._forget_classes()  # Enrolment starts anew.
        super()._learn_classes(train)

    def _input_style(self) -> InputStyle:
        return "volts"

    def measured(self, data: Windows, *, in_standard_order: bool = False) -> Measured:
        """Enrolled statistics keep the order of the channels that they were stored in, and probes follow it."""
        if self.input is None:  # No fit has warned of them.
            self.warn_of_idle_options("process encoder")
        feed = self.feed_of(data)
        view, shape = feed.view, feed.shape
        available = [identity(name) for name in shape.channels]
        used = self.encoder.electrodes_used(available, None)
        rows: slice | list[int] = slice(None) if used == available else [available.index(name) for name in used]
        if in_standard_order:
            rows = self._rows_in_order(shape.channels, used)
            used = [available[row] for row in rows]

        def measure(windows: Windows) -> np.ndarray:
            return self.feed_of(windows).map_signals(lambda x: self.encoder.measure(x[:, rows], shape.sfreq, used), 32)

        # A built-in encoder that learns nothing is described in full by its options.
        is_fixed = plugins.describe(type(self.encoder)) in KINDS["model"].builtin and not self.needs_training
        if is_fixed and self.input is not None and not feed.stages:
            facts = [self.encoder, view.catalog.token, view.channels, view.ranges, sorted(view.averaged), used]
            statistics = memo.by_window(facts, data, measure)
        else:
            statistics = measure(data)
        if not np.isfinite(statistics).all():
            raise Dn3idError("The encoder gave values that are not finite. Check the data with inspect.")
        return Measured(statistics, used)

    def _rows_in_order(self, channels: Sequence[str], used: Sequence[str]) -> list[int]:
        """Two channels, such as T3 and T7, may be of one electrode."""
        places = {name: place for place, name in enumerate(self._vector_order)}

        def place(row: int) -> tuple[int, Any, str]:
            electrode = identity(channels[row])
            return places.get(electrode, len(self._vector_order)), natural_key(electrode), channels[row]

        return sorted((row for row, name in enumerate(channels) if identity(name) in used), key=place)

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        self._enrolled = {
            "statistics": self.measured(train).statistics,
            "people": self.truth_for(train),
            "recordings": train.ids("recording"),
            "sessions": train.ids("session"),
        }

    def predict(self, data: Windows) -> np.ndarray:
        if not self._enrolled:
            raise Dn3idError("Nobody is enrolled in this encoder, so it can embed but not predict. Fit it first.")
        return answers_for(self, data, self._probabilities)

    def _probabilities(self, data: Windows) -> np.ndarray:
        known, probes = self._enrolled, self.measured(data)
        enrolment = Enrolment.of_windows(
            self.encoder,
            known["statistics"],
            probes.electrodes,
            known["people"],
            recordings=known["recordings"],
            sessions=known["sessions"],
        )
        return softmax(_SHARPNESS * enrolment.scores(enrolment.vectors(probes.statistics)), axis=1)

    def embed(self, data: Windows) -> np.ndarray:
        """Vectors of the same electrodes can be compared, in whatever order the datasets have them."""
        return answers_for(self, data, self._vectors)

    def _vectors(self, data: Windows) -> np.ndarray:
        return self.encoder.vectors(*self.measured(data, in_standard_order=True), {}).astype(np.float32)

    def state(self) -> Arrays:
        return self._enrolled

    def restore(self, state: Arrays) -> None:
        self._enrolled = dict(state)

    def _saved_arrays(self) -> Arrays:
        order = {} if self._vector_order == ROWS else {VECTOR_ORDER: electrodes_as_array(self._vector_order)}
        return super()._saved_arrays() | order

    def adopt_saved(self, saved: files.Saved, **options: Any) -> Self:
        arrays = dict(saved.arrays)
        if VECTOR_ORDER in arrays:
            self._vector_order = tuple(arrays.pop(VECTOR_ORDER).tobytes().decode().split("\n"))
        return super().adopt_saved(saved._replace(arrays=arrays), **options)


class Embedding(Encoder):
    """A fitted process as an encoder. Its statistics are its embeddings, compared as its `scoring` says."""

    process: Process
    averaged: bool = False  # It was trained in the average reference of its own electrodes.

    @property
    def takes_any_length(self) -> bool:
        return (trained := as_network(self.process)) is not None and trained.network.any_length

    def fit(self, enrolled: Enrolled) -> Arrays:
        usual = trained.network.scoring if (trained := as_network(self.process)) else "whitened"
        return fit_cosine(enrolled, **SCORING[self.process.scoring or usual])

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        expected = self.process.input
        assert expected is not None
        if self.averaged or self.process.takes_any_montage:  # A vector cannot be re-referenced later.
            x = x - x.mean(axis=1, keepdims=True)
        data = from_mne(
            {"recording": from_trials(x, sfreq, electrodes)},
            sfreq=expected.sfreq,
            samples=min(expected.samples, int(x.shape[-1] / sfreq * expected.sfreq)),
            stride="window",
            deep1010=expected.scaling == "deep1010",
            trim_flat=False,
        )
        return self.process.embed(data)

    def fewest_electrodes(self, enrolled: int) -> int:
        return int(np.ceil(_SHARE_OF_ELECTRODES * enrolled))

    def electrodes_used(self, available: Sequence[str], enrolled: Sequence[str] | None) -> list[str]:
        assert self.process.input is not None
        wanted = available if self.process.takes_any_montage else list(map(identity, self.process.input.channels))
        used = [name for name in enrolled or wanted if name in available]
        if len(used) < min(_FEWEST_ELECTRODES, len(wanted)):
            raise Dn3idError(f"it has {len(used)} of the model's electrodes ({listing(wanted, 30)}).")
        return used


def encoder_of(process: Process) -> Encoder:
    return process.encoder if isinstance(process, EncoderProcess) else Embedding(process=process)


def measured(process: Process, data: Windows) -> Measured:
    """What `encoder_of(process)` takes. Embeddings are no longer tied to electrodes, so they name none."""
    if isinstance(process, EncoderProcess):
        return process.measured(data, in_standard_order=True)
    return Measured(process.embed(data), [])
