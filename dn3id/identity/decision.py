"""From statistics to an answer: who, or nobody."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dn3id.errors import Dn3idError, warn
from dn3id.features.encoders import Scores
from dn3id.identity import threshold
from dn3id.identity.encoding import Encoder, Vectors, pooled_scorer, scoring_of, shared_electrodes
from dn3id.identity.store import Template


@dataclass(frozen=True)
class Decision:
    file: str
    person: str | None  # Who was accepted; None for nobody.
    score: float  # Of the best person, or in verification of the one claimed.
    threshold: float
    calibrated: bool  # False: too few people to set the threshold for the false-accept rate.
    enrolled: bool  # This very recording is in the gallery, so the match proves nothing.
    ranking: list[tuple[str, float]]

    @property
    def accepted(self) -> bool:
        return self.person is not None


class Judge:
    """Scoring and the threshold are fitted once for each montage, and never to a probe's scores."""

    def __init__(
        self,
        encoder: Encoder,
        known: Sequence[Template],
        strangers: Sequence[Template],
        claimed: str | None,
        far: float,
    ) -> None:
        self.encoder, self.known, self.strangers, self.claimed, self.far = encoder, known, strangers, claimed, far
        self.names = sorted({template.person for template in known})
        self.people = np.array([self.names.index(template.person) for template in known])
        self.fingerprints = {template.fingerprint for template in known}
        fewest = threshold.FEWEST_PEOPLE
        if 0 < len(strangers) < fewest or any(each.fingerprint in self.fingerprints for each in strangers):
            raise Dn3idError(f"strangers must be {fewest} recordings or more, of people who are not enrolled.")
        self.calibrated = bool(strangers) or len(self.names) >= fewest
        if not self.calibrated:
            warn(
                f"With fewer than {fewest} people the false-accept rate cannot be set, and many strangers are accepted."
            )
        self._fitted: dict[tuple[tuple[str, ...], bool], tuple[Vectors, Scores, float]] = {}

    def _fit(self, electrodes: Sequence[str], one_reference: bool) -> tuple[Vectors, Scores, float]:
        enrolled, vectors_of = self.encoder.fit(self.known, electrodes, one_reference)
        scoring = scoring_of(self.encoder, len(self.names))
        scores_of = pooled_scorer(enrolled, self.people, scoring)
        if not self.calibrated:
            return vectors_of, scores_of, threshold.UNCALIBRATED
        false = [scores_of(vectors_of(each)) for each in self.strangers]
        false = false or threshold.stranger_scores(enrolled, self.people, scoring)
        count = len(self.strangers) or len(self.names)
        if self.claimed is not None:  # Each pair gives a false claim, but two enrolled people give theirs twice.
            count = count * len(self.names) if self.strangers else math.comb(count, 2)
        return vectors_of, scores_of, threshold.threshold(false, count, self.far, of_best=self.claimed is None)

    def decide(self, file: str, probe: Template) -> Decision:
        compared = (*self.known, *self.strangers, probe)
        electrodes = tuple(shared_electrodes([each.electrodes for each in compared]))
        if len(electrodes) < 2:
            raise Dn3idError(f"{file} shares too few electrodes with the strangers and the gallery together.")
        montage = electrodes, all(self.encoder.keeps_reference(each, electrodes) for each in compared)
        if montage not in self._fitted:
            self._fitted[montage] = self._fit(*montage)
        vectors_of, scores_of, limit = self._fitted[montage]
        scores = dict(zip(self.names, scores_of(vectors_of(probe)).tolist(), strict=True))
        ranking = sorted(scores.items(), key=lambda pair: -pair[1])
        person = self.claimed or ranking[0][0]
        if enrolled := probe.fingerprint in self.fingerprints:
            warn(f"{file} is itself enrolled, so this match proves nothing.")
        accepted = person if scores[person] > limit else None
        if not accepted and self.calibrated and (len(self.strangers) or len(self.names)) < threshold.ENOUGH_PEOPLE:
            warn(
                f"A threshold set on fewer than {threshold.ENOUGH_PEOPLE} people often rejects the right one. "
                "Enrol more, give more recordings with --stranger, or raise --far."
            )
        return Decision(file, accepted, scores[person], limit, self.calibrated, enrolled, ranking)
