"""What an audit gives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dn3id.audit.judging import Judgement
from dn3id.errors import counted

HEADINGS = {
    "wrong_person": "Recordings that seem filed under the wrong person",
    "same_person": "Two names that seem to be one person",
    "copy": "Copies",
    "bad_channel": "Flat or very noisy channels",
}


class Finding(NamedTuple):
    kind: str  # A key of HEADINGS.
    people: list[str]
    files: list[str]
    evidence: str


class Comparison(NamedTuple):
    """Recordings of one dataset, each compared with all the others."""

    title: str
    names: list[str]  # Of the people.
    people: np.ndarray  # Each recording's person, as a place in `names`.
    files: list[str]  # Each recording's path below the dataset's folder.
    electrodes: list[str]
    similarity: np.ndarray
    judged: Judgement


class Excerpt(NamedTuple):
    """A window of a recording's bad channels, and of a good one to compare them with."""

    title: str
    rows: dict[str, np.ndarray]  # In volts.
    bad: set[str]
    sfreq: float


@dataclass
class Audit:
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What could not be judged, and why.
    comparisons: list[Comparison] = field(default_factory=list)
    excerpts: list[Excerpt] = field(default_factory=list)
    recordings: int = 0
    simulated: bool = False

    @property
    def headline(self) -> str:
        return f"{counted(len(self.findings), 'finding')} in {counted(self.recordings, 'recording')}."

    def as_json(self) -> dict[str, Any]:
        findings = [finding._asdict() for finding in self.findings]
        return {"findings": findings, "notes": self.notes, "recordings": self.recordings, "simulated": self.simulated}
