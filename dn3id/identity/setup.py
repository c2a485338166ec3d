"""How a gallery encodes its recordings. The first enrolment decides, and the gallery's settings remember."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from dn3id import gallery_store as store
from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.encoders.base import Encoder
from dn3id.encoders.montage import has_own_reference
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.features.cross_spectra import FEW_ELECTRODES, cross_spectra
from dn3id.identity import signals
from dn3id.identity.signals import Sample, Signal, Steps, Unread, refusing
from dn3id.provenance.input import chain_of
from dn3id.provenance.record import Provenance
from dn3id.registry import KINDS
from dn3id.storage import digest, file_digest
from dn3id.text import as_number

DEFAULT = "default_encoder"
_WINDOW_SECONDS = (4.0, 2.0, 1.0)  # The longest of which the first recording gives enough.
_ENOUGH_WINDOWS, _FEWEST_TO_ENROL = 8, 4
_SHORTEST_PROBE_SECONDS = 4.0
_STEPS: TypeAdapter[Steps] = TypeAdapter(Steps)


@dataclass(frozen=True)
class Setup:
    encoder: Encoder
    identity: str
    # How to find the encoder again: `model` is a saved model's folder, and `spec` an encoder's name and options.
    whereabouts: dict[str, str]
    steps: Steps = None
    lengths: tuple[float, ...] = _WINDOW_SECONDS  # That a window may have. In a gallery that exists, there is one.
    provenance: Provenance | None = None  # Of the encoder's weights.

    def settings(self) -> dict[str, str]:
        steps = {} if self.steps is None else {"steps": json.dumps(self.steps)}
        return {"encoder": self.identity, "window_seconds": repr(self.lengths[0])} | self.whereabouts | steps

    def started_by(self, item: Unread, signal: Signal) -> Self:
        """With the window that suits a gallery's first recording, and its steps unless a model has its own."""
        recording = signal.recording
        sizes = np.array([segment.size for segment in recording.segments]) / recording.sfreq
        seconds = next((each for each in self.lengths if (sizes // each).sum() >= _ENOUGH_WINDOWS), self.lengths[-1])
        return replace(self, steps=self.steps or (chain_of(item.settings),), lengths=(seconds,))

    def within(self, settings: Mapping[str, str], path: Path) -> Self:
        """As the gallery at `path` has it."""
        if settings.get("encoder") != self.identity:
            raise Dn3idError(
                f"{path} was made with another encoder ({settings.get('encoder', '')[:18]}), and their scores cannot "
                "be compared. Give that one with --model, or start a new gallery."
            )
        seconds = as_number(settings.get("window_seconds", "")) or 0
        if not 0.01 <= seconds <= 3600:
            raise Dn3idError(f"{path} is damaged: it has no window length. Restore it from a copy.")
        with store.intact(path):
            steps = _STEPS.validate_json(settings.get("steps", "null"))
        return replace(self, steps=steps, lengths=(seconds,))

    def sample(self, signal: Signal, enrolled: Sequence[str] | None, *, to_enrol: bool = False) -> Sample:
        """The windows and electrodes of a recording that are used. `enrolled` are the electrodes of the gallery."""
        (seconds,) = self.lengths
        with refusing(signal.name):
            fewest = _FEWEST_TO_ENROL if to_enrol else max(1, int(_SHORTEST_PROBE_SECONDS / seconds))
            sample = signals.windows(signal, seconds, fewest)
            if enrolled is not None:
                shared = [name for name in enrolled if name in sample.electrodes]
                if len(shared) < max(2, self.encoder.fewest_electrodes(len(enrolled))):
                    raise Dn3idError(
                        f"it shares too few electrodes with the gallery: {len(shared)} of {listing(enrolled, 30)}."
                    )
                if len(shared) < len(enrolled):
                    which = "every recording is from now on" if to_enrol and self.encoder.narrows else "it is"
                    warn(
                        f"{signal.name} has {len(shared)} of the gallery's {len(enrolled)} electrodes, "
                        f"so {which} compared on those."
                    )
            return sample.on(self.encoder.electrodes_used(sample.electrodes, enrolled))

    def montage_of(self, sample: Sample) -> tuple[list[str], bool]:
        """Its electrodes, and whether it has its own reference. That matters only to a few that can be narrowed."""
        few = self.encoder.narrows and len(sample.electrodes) <= FEW_ELECTRODES
        return sample.electrodes, few and has_own_reference(cross_spectra(sample.x, sample.sfreq))


def _of_encoder(encoder: Encoder, steps: Steps = None) -> Setup:
    return Setup(
        encoder, encoder.identity, {"spec": json.dumps(plugins.describe(encoder))}, steps, provenance=encoder.provenance
    )


def _by_name(spec: Spec) -> Setup:
    if not issubclass(plugins.find("model", spec), Encoder):
        raise Dn3idError(
            f"The model {plugins.as_spec(spec)['name']} must be trained first. Give the folder of a run with --model."
        )
    return _of_encoder(plugins.create("model", spec))


def _of_folder(folder: Path, trust: bool) -> Setup:
    from dn3id.processes import files
    from dn3id.processes.encoder import Embedding, encoder_of
    from dn3id.processes.loading import load_model

    process = load_model(folder, trust=trust)
    encoder, expected = encoder_of(process), process.input
    if not (process.needs_training or isinstance(encoder, Embedding)):  # Whoever was enrolled in it plays no part.
        return _of_encoder(encoder, expected.steps if expected else None)
    if expected is None:
        raise Dn3idError(f"The model {folder} was saved before it was fitted. Fit it, and save it again.")
    if (provenance := process.model_provenance).is_simulated:
        warn(f"The model {folder} was trained on simulated data.")
    process.model_input = process.model_input.expecting(None)  # The gallery applies them, to whole recordings.
    folder = files.model_folder(folder).resolve()
    identity = "model " + digest([file_digest(folder / name) for name in (files.DESCRIPTION, files.WEIGHTS)])
    any_length = True
    if isinstance(encoder, Embedding):
        any_length = encoder.takes_any_length
        encoder.averaged = any(step.get("name") == "average_reference" for own in expected.steps or () for step in own)
    lengths = (expected.samples / expected.sfreq, *(_WINDOW_SECONDS if any_length else ()))
    return Setup(encoder, identity, {"model": str(folder)}, expected.steps, lengths, provenance)


def chosen(model: str | Path | None, settings: Mapping[str, str], path: Path, trust: bool) -> Setup:
    """`model` is a saved model's folder or an encoder's name. Without it, what the `settings` remember."""
    with plugins.within(plugins.Context(trust)):
        if model is None and "model" not in settings:
            with store.intact(path):  # Format 1 named no encoder but a saved model.
                spec = json.loads(settings.get("spec", '"default_encoder"')) if settings else DEFAULT
            return _by_name(spec)
        folder = Path(settings["model"] if model is None else model).expanduser()
        if folder.exists():
            return _of_folder(folder, trust)
        if model is not None and (str(model) in KINDS["model"].builtin or _is_class_name(str(model))):
            return _by_name(str(model))
    names = [name for name, home in KINDS["model"].builtin.items() if home.startswith("dn3id.encoders.")]
    raise Dn3idError(
        f"The model {folder} is not there. Give its folder with --model, or an encoder's name. "
        + suggest(str(folder), names)
    )


def _is_class_name(text: str) -> bool:
    module, _, name = text.partition(":")
    return name.isidentifier() and all(part.isidentifier() for part in module.split("."))
