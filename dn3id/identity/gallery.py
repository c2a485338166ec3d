"""A gallery of enrolled people."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.identity import encoding, store
from dn3id.identity.decision import Decision, Judge
from dn3id.identity.encoding import Encoder, ModelEncoder, Signal, SpectralEncoder, shared_electrodes
from dn3id.identity.store import Template
from dn3id.text import as_number

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_WINDOW_SECONDS = (4.0, 2.0, 1.0)  # The longest of which the first recording gives enough.
_ENOUGH_WINDOWS, _FEWEST_TO_ENROL = 8, 4
_SHORTEST_PROBE_SECONDS = 4.0


def _paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]


class Gallery:
    """One SQLite file, which holds statistics of recordings and never their signals. It is biometric data.

    `model` is a saved model's folder, to use in place of the default encoder; the gallery remembers it.
    `recipe` and `keys` (a dataset's YAML keys, such as units) say how to read the files.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        model: str | Path | None = None,
        recipe: str | None = None,
        keys: Mapping[str, Any] | None = None,
        trust: bool = False,
    ) -> None:
        self.path = Path(path).expanduser()
        self._model, self._trust = model, trust
        self._reading = encoding.reading_keys(recipe, keys or {})

    @property
    def people(self) -> dict[str, int]:
        """Each person's number of recordings."""
        with store.opened(self.path) as gallery:
            names = [template.person for template in gallery.templates()]
        return {name: names.count(name) for name in names}

    def enroll(self, files: Files, *, person: str) -> None:
        """Add recordings of a person, all or none."""
        if not person.strip() or not person.isprintable():
            raise Dn3idError(f"A person's name must be printable and not empty, found {person!r}.")
        signals = self._read(files)
        if not self.path.exists():  # Whatever would refuse them must do so before a file is made.
            self._templates(signals, person, {}, [])
        with store.opened(self.path, write=True, create=True) as gallery:
            settings, templates = self._templates(signals, person, gallery.settings(), gallery.templates())
            gallery.set(settings)
            for template in templates:
                gallery.add(template)

    def identify(self, files: Files, *, far: float = 0.05, strangers: Files = ()) -> list[Decision]:
        """Who each recording is from. `far` is the share of strangers that may be taken for somebody.

        The threshold comes from the enrolled people, each left out in turn, or from the recordings of `strangers`.
        """
        return self._decide(files, None, far, strangers)

    def verify(
        self, file: str | os.PathLike[str], *, person: str, far: float = 0.01, strangers: Files = ()
    ) -> Decision:
        """Whether a recording is from `person`. `far` is the share of false claims that may be accepted."""
        return self._decide([file], person, far, strangers)[0]

    def forget(self, person: str) -> None:
        with store.opened(self.path, write=True, compact=True) as gallery:
            if not gallery.remove(person):
                raise Dn3idError(
                    f"Nobody named '{person}' is enrolled. {suggest(person, {t.person for t in gallery.templates()})}"
                )

    def _read(self, files: Files) -> list[Signal]:
        with plugins.within(plugins.Context(self._trust)):
            return [encoding.read(path, self._reading) for path in _paths(files)]

    def _encoder(self, settings: Mapping[str, str]) -> Encoder:
        folder = self._model or settings.get("model")
        encoder: Encoder = SpectralEncoder()
        if folder is not None:
            if not Path(folder).exists():
                raise Dn3idError(f"The model {folder} is not there. Give its folder with --model.")
            encoder = ModelEncoder(Path(folder), trust=self._trust)
            if not encoder.process.needs_training:  # A saved default encoder is the default encoder.
                encoder = SpectralEncoder()
        if settings and settings.get("encoder") != encoder.identity:
            raise Dn3idError(
                f"{self.path} was made with another encoder ({settings.get('encoder', '')[:18]}), "
                "and their scores cannot "
                "be compared. Give that one with --model, or start a new gallery."
            )
        return encoder

    def _template(
        self, signal: Signal, person: str, encoder: Encoder, settings: Mapping[str, str], known: Sequence[Template]
    ) -> Template:
        seconds = as_number(settings.get("window_seconds", "")) or 0
        if not 0.01 <= seconds <= 3600:
            raise Dn3idError(f"{self.path} is damaged: it has no window length. Restore it from a copy.")
        x = encoding.windows(signal, seconds)
        needed = _FEWEST_TO_ENROL if person else max(1, int(_SHORTEST_PROBE_SECONDS / seconds))
        electrodes = shared_electrodes([template.electrodes for template in known]) if known else None
        try:
            if len(x) < needed:
                longest = max(segment.size for segment in signal.recording.segments) / signal.recording.sfreq
                raise Dn3idError(
                    f"it is too short or too flat: the gallery needs {needed * seconds:g} s in windows of "
                    f"{seconds:g} s, and it gives {len(x) * seconds:g} s. "
                    f"Its longest trial or unbroken stretch is {longest:.3g} s."
                )
            if electrodes is not None:
                shared = shared_electrodes([electrodes, signal.recording.labels])
                if len(shared) < max(2, encoder.fewest_electrodes(len(electrodes))):
                    raise Dn3idError(
                        f"it shares too few electrodes with the gallery: {len(shared)} of {listing(electrodes, 30)}."
                    )
                if len(shared) < len(electrodes):
                    warn(
                        f"{signal.path} has {len(shared)} of the gallery's {len(electrodes)} electrodes, "
                        "so it is compared on those."
                    )
            return Template(person, signal.fingerprint, *encoder.encode(signal, x, electrodes))
        except Dn3idError as error:
            raise Dn3idError(f"{signal.path} is refused: {error}") from error

    def _templates(
        self, signals: Sequence[Signal], person: str, settings: dict[str, str], known: list[Template]
    ) -> tuple[dict[str, str], list[Template]]:
        if not signals:
            raise Dn3idError("Give at least one recording to enrol.")
        encoder = self._encoder(settings)
        if not settings:
            lengths: tuple[float, ...] = _WINDOW_SECONDS
            if isinstance(encoder, ModelEncoder) and (expected := encoder.process.input):
                any_length = getattr(getattr(encoder.process, "network", None), "any_length", False)
                lengths = (expected.samples / expected.sfreq, *(lengths if any_length else ()))
            sizes = np.array([segment.size for segment in signals[0].recording.segments]) / signals[0].recording.sfreq
            seconds = next((each for each in lengths if (sizes // each).sum() >= _ENOUGH_WINDOWS), lengths[-1])
            settings = {"encoder": encoder.identity, "window_seconds": repr(seconds)}
        if isinstance(encoder, ModelEncoder):
            settings = settings | {"model": str(encoder.folder)}
        new: list[Template] = []
        for signal in signals:
            if same := next((each for each in known + new if each.fingerprint == signal.fingerprint), None):
                raise Dn3idError(f"{signal.path} is enrolled already, as '{same.person}'. Nothing was added.")
            new.append(self._template(signal, person, encoder, settings, known + new))
        return settings, new

    def _decide(self, files: Files, claimed: str | None, far: float, strangers: Files) -> list[Decision]:
        paths = _paths(files)
        if not 0 < far < 1:
            raise Dn3idError(f"far is a fraction between 0 and 1, found {far}.")
        with store.opened(self.path) as gallery:
            settings, known = gallery.settings(), gallery.templates()
        names = sorted({template.person for template in known})
        if claimed is not None and claimed not in names:
            raise Dn3idError(f"Nobody named '{claimed}' is enrolled. {suggest(claimed, names)}")
        if len(names) < 2:
            raise Dn3idError(
                f"{self.path} holds {len(names)} people. Scores are relative to other people, so enrol two or more."
            )
        encoder = self._encoder(settings)

        def encoded(files: Files) -> list[Template]:
            templates, refusals = [], []
            for path in _paths(files):  # One at a time, so that only their statistics are held.
                try:
                    templates.append(self._template(self._read(path)[0], "", encoder, settings, known))
                except Dn3idError as error:
                    refusals.append(str(error))
            if refusals:
                raise Dn3idError("\n".join(refusals))
            return templates

        judge = Judge(encoder, known, encoded(strangers), claimed, far)
        return [judge.decide(str(path), probe) for path, probe in zip(paths, encoded(paths), strict=True)]
