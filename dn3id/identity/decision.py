"""What a gallery answers about a probe."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Decision:
    file: str
    person: str | None  # Who was accepted; None for nobody.
    score: float  # Of the best person, or in verification of the one claimed.
    threshold: float
    calibrated: bool  # False: too few people to set the threshold for the false-accept rate.
    enrolled: bool  # This recording, or a copy of it, is in the gallery, so the match proves nothing.
    ranking: list[tuple[str, float]]
    caveats: tuple[str, ...] = ()  # Each reason why the false-accept rate is not promised for this decision.
    filed_as: str | None = None  # For a recording of a dataset, whose the config says it is.

    @property
    def accepted(self) -> bool:
        return self.person is not None


@dataclass(frozen=True)
class Refusal:
    """A recording that cannot be read or used."""

    file: str
    error: str


@dataclass(frozen=True)
class Enrolling:
    """What became of a dataset's recordings."""

    added: dict[str, int]  # Each person's number of new recordings.
    known: int  # How many were enrolled already under the same name, and were passed over.
    refused: list[Refusal]
