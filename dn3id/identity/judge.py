"""From a probe to a decision: who, or nobody."""

from collections.abc import Iterable, Sequence

import numpy as np

from dn3id import gallery_store as store
from dn3id.copies import Index
from dn3id.data.table.timing import days_apart
from dn3id.encoders.montage import common
from dn3id.errors import Dn3idError, suggest, warn
from dn3id.identity import threshold
from dn3id.identity.database import GalleryFile
from dn3id.identity.decision import Decision
from dn3id.identity.fitting import Fit, Fits, statistics_of
from dn3id.identity.setup import Setup
from dn3id.identity.signals import Sample, Signal, refusing
from dn3id.identity.threshold import Strangers
from dn3id.releases import galleries

_ABOUT_STRANGERS = (
    f"strangers must be {threshold.FEWEST_PEOPLE} recordings or more, each of another person who is not enrolled."
)
_FORMER_THRESHOLD = "until somebody is enrolled or forgotten, this gallery keeps the laxer threshold of dn3id 0.1"


def _caveats(far: float, strangers: int, started: int, enrolled: Sequence[int]) -> tuple[str, ...]:
    """`started` is when the probe was recorded, and `enrolled` when the person in question was. 0 is not known."""
    caveats = []
    if strangers < threshold.FEWEST_PEOPLE:
        caveats.append(f"with fewer than {threshold.FEWEST_PEOPLE} people the threshold cannot be set")
    elif strangers < threshold.ENOUGH_PEOPLE:
        caveats.append(f"a threshold that is set on fewer than {threshold.ENOUGH_PEOPLE} people can miss it")
    if far < min(threshold.LOWEST_MEASURED_RATE, 1 / strangers):
        caveats.append(f"a rate of {far:g} is too rare to be told from {strangers} people")
    # Two recordings that start in the same second carry a constant date, or that of their export.
    apart = [days_apart(started, other) if started and other and started != other else None for other in enrolled]
    if None in apart and 0 not in apart:
        caveats.append("the files do not say whether the probe is from another day than the enrolment")
    elif 0 not in apart:
        caveats.append("the probe is from another day than the enrolment")
    return tuple(caveats)


class Judge:
    """Decides about one probe after another. Nothing is ever fitted to a probe's signal."""

    def __init__(self, gallery: GalleryFile, setup: Setup, fits: Fits, *, claimed: str | None, far: float) -> None:
        self._gallery, self._setup, self._fits, self._claimed, self._far = gallery, setup, fits, claimed, far
        # Of the strangers who were given: their windows, their montages, and their scores under the latest fit.
        self._samples: list[Sample] = []
        self._montages: list[tuple[list[str], bool]] = []
        self._strangers: dict[Fit, Strangers] = {}
        with gallery.reading() as tables:
            self._check_people(list(tables.people()))
            self._is_as_converted = galleries.is_as_converted(tables)

    def _check_people(self, names: Sequence[str]) -> None:
        if self._claimed is not None and self._claimed not in names:
            raise Dn3idError(f"Nobody named '{self._claimed}' is enrolled. {suggest(self._claimed, names)}")
        if len(names) < 2:
            raise Dn3idError(
                f"{self._gallery.path} holds {len(names)} people. Scores are relative to other people, "
                "so enrol two or more."
            )

    def _sample(self, signal: Signal) -> Sample:
        with self._gallery.reading() as tables:
            enrolled = common(tables.montages()).electrodes
        return self._setup.sample(signal, enrolled)

    def _is_enrolled(self, signal: Signal) -> bool:
        with self._gallery.reading() as tables:
            return tables.holder_of(signal.fingerprint) is not None or bool(tables.holders_of_copies(signal.marks))

    def _was_trained_on(self, signal: Signal) -> bool:
        provenance = self._setup.provenance
        if found := bool(provenance and provenance.all_seen.holds(signal.fingerprint, signal.marks)):
            warn(f"The gallery's encoder was trained on {signal.name}, or on a copy, so it is no fair test of it.")
        return found

    def use_strangers(self, signals: Iterable[Signal]) -> None:
        """Set the threshold on these recordings, and not on the enrolled people."""
        names: dict[str, str] = {}  # By fingerprint.
        marks = []
        for signal in signals:  # One at a time, so that only their windows are held.
            if self._is_enrolled(signal):
                raise Dn3idError(f"{signal.name} is enrolled, or is a copy of a recording that is. {_ABOUT_STRANGERS}")
            if signal.fingerprint in names:
                raise Dn3idError(f"{signal.name} is a copy of {names[signal.fingerprint]}. {_ABOUT_STRANGERS}")
            self._was_trained_on(signal)
            names[signal.fingerprint] = signal.name
            marks.append(signal.marks)
            self._samples.append(self._sample(signal))
            self._montages.append(self._setup.montage_of(self._samples[-1]))
        for pair in Index(marks).pairs():
            first, second = (list(names.values())[place] for place in pair)
            raise Dn3idError(f"{second} is a copy of {first}. {_ABOUT_STRANGERS}")
        if 0 < len(names) < threshold.FEWEST_PEOPLE:
            raise Dn3idError(_ABOUT_STRANGERS)

    def _vectors(self, sample: Sample, fit: Fit) -> np.ndarray:
        statistics = statistics_of(sample, self._setup.encoder, fit.montage)
        with store.intact(self._gallery.path):
            return fit.vectors(statistics)

    def _strangers_under(self, fit: Fit) -> Strangers:
        if self._samples and fit not in self._strangers:
            scatter = threshold.scatter((fit.enrolment, self._vectors(each, fit)) for each in self._samples)
            people = len(self._samples)
            self._strangers = {fit: Strangers(scatter, people, people * len(fit.names))}
        return self._strangers.get(fit, fit.strangers)

    def decide(self, signal: Signal, filed_as: str | None = None) -> Decision:
        probe = self._sample(signal)
        with refusing(signal.name):
            montages = [*self._montages, self._setup.montage_of(probe)]
            if len(common(montages).electrodes) < 2:
                raise Dn3idError("it shares too few electrodes with the strangers.")
        fit = self._fits.of(self._gallery, self._setup.encoder, montages)
        self._check_people(fit.names)  # Another process may have erased some.
        with refusing(signal.name):
            vectors = self._vectors(probe, fit)
        with store.intact(self._gallery.path):
            scores = dict(zip(fit.names, fit.enrolment.pooled(vectors).tolist(), strict=True))
            strangers = self._strangers_under(fit)
            encoder, of_best = self._setup.encoder, self._claimed is None
            limit = strangers.threshold(encoder, len(vectors), self._far, of_best=of_best)
            if self._is_as_converted:
                limit = strangers.former_threshold(encoder, self._far, of_best=of_best)
        ranking = sorted(scores.items(), key=lambda pair: -pair[1])
        person = self._claimed or ranking[0][0]
        accepted = person if scores[person] > limit else None
        if enrolled := self._is_enrolled(signal):
            warn(
                f"{signal.name} is itself enrolled, or is a copy of a recording that is, so this match proves nothing."
            )
        if not (calibrated := strangers.are_enough):
            warn(
                f"With fewer than {threshold.FEWEST_PEOPLE} people the false-accept rate cannot be set, "
                "and many strangers are accepted."
            )
        elif not accepted and strangers.people < threshold.ENOUGH_PEOPLE:
            warn(
                f"A threshold set on fewer than {threshold.ENOUGH_PEOPLE} people often rejects the right one. "
                "Enrol more, give more recordings with --stranger, or raise --far."
            )
        with self._gallery.reading() as tables:
            caveats = _caveats(self._far, strangers.people, signal.started, tables.starts(person))
        if self._was_trained_on(signal):
            caveats += ("the encoder was trained on this very recording",)
        caveats += (_FORMER_THRESHOLD,) * self._is_as_converted
        return Decision(signal.name, accepted, scores[person], limit, calibrated, enrolled, ranking, caveats, filed_as)
