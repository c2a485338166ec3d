"""The one record of where a fitted thing came from.

The leakage check, a run's identity, the keys of memos and the check of a model's input are all derived from it.
"""

import hashlib
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from dn3id.config.types import Settings
from dn3id.provenance.input import Input
from dn3id.provenance.seen import Seen, Sighting
from dn3id.storage import digest, file_digest

Arrays = dict[str, np.ndarray]
# What a record cannot tell: anything of the training data; or, for format 1, copies, moved folders and filters.
Gap = Literal["training data", "format 1"]


def weights_digest(options: Any, arrays: Mapping[str, Any]) -> str:
    """It changes with any value of the arrays, and with the options that say how they are used."""
    total = hashlib.sha256(digest(options).encode())
    for key in sorted(arrays):
        values = np.asarray(arrays[key])
        total.update(f"{key} {values.dtype} {values.shape}".encode())
        total.update(values.tobytes())
    return total.hexdigest()


@dataclass(frozen=True, eq=False)
class Provenance:
    name: str = ""  # What a message calls it.
    weights: str = ""
    input: Input | None = None
    seen: Seen = field(default_factory=Seen)
    simulated: bool = False
    gaps: tuple[Gap, ...] = ()
    parents: tuple["Provenance", ...] = ()  # The models that it started from, or that it contains.
    shipped: bool = False  # Its weights come with dn3id, so a user cannot train it on other data instead.

    @classmethod
    def foreign(cls, name: str, files: Path | None = None) -> Self:
        """Of a checkpoint that dn3id did not train. `files` is its file or folder, if it is on this machine."""
        return cls(name, file_digest(files) if files and files.exists() else digest(name), gaps=("training data",))

    @property
    def digest(self) -> str:
        own = [self.weights, self.input and self.input.model_dump(), sorted({s.fingerprint for s in self.seen.fitted})]
        return digest([*own, sorted(parent.digest for parent in self.parents)])

    def lineage(self) -> Iterator["Provenance"]:
        """This record and every one behind it."""
        yield self
        for parent in self.parents:
            yield from parent.lineage()

    @cached_property
    def all_seen(self) -> Seen:
        return reduce(operator.or_, (each.seen for each in self.lineage()))

    @property
    def is_simulated(self) -> bool:
        return any(each.simulated for each in self.lineage())

    def after_seeing(self, seen: Seen, *, simulated: bool) -> "Provenance":
        """The record of a further fit. Weights that were saved become its parent."""
        past = Provenance(parents=(self,)) if self.weights else self
        return replace(past, seen=past.seen | seen, simulated=past.simulated or simulated)

    def with_parents(self, *parents: "Provenance") -> Self:
        distinct = {parent.digest: parent for parent in (*parents, *self.parents)}
        return replace(self, parents=tuple(distinct[key] for key in sorted(distinct)))

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """As JSON, and the marks of all signals in its lineage by fingerprint."""
        record = {
            "name": self.name,
            "weights": self.weights,
            "input": self.input and self.input.model_dump(),
            "fitted": [" ".join(each) for each in sorted(self.seen.fitted)],
            "beside": [" ".join(each) for each in sorted(self.seen.beside)],
            "format1": sorted(self.seen.format1),
            "simulated": self.simulated,
            "gaps": list(self.gaps),
            "shipped": self.shipped,
            "parents": [parent.stored()[0] for parent in self.parents],
        }
        return record, dict(self.all_seen.signals)

    @classmethod
    def restored(cls, record: Any, signals: Arrays) -> Self:
        """The reverse of `stored`. A faulty record raises ValueError or TypeError."""
        own = _Stored.model_validate(record)
        fitted, beside = (frozenset(Sighting(*line.split(" ")) for line in lines) for lines in (own.fitted, own.beside))
        marks = {each.fingerprint: signals[each.fingerprint] for each in fitted if each.fingerprint in signals}
        seen, parents = Seen(fitted, beside, marks, own.format1), (cls.restored(each, signals) for each in own.parents)
        return cls(own.name, own.weights, own.input, seen, own.simulated, own.gaps, tuple(parents), own.shipped)


class _Stored(Settings):
    name: str = ""
    weights: str = ""
    input: Input | None = None
    fitted: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()
    format1: frozenset[str] = frozenset()
    simulated: bool = False
    gaps: tuple[Gap, ...] = ()
    parents: tuple[dict[str, Any], ...] = ()
    shipped: bool = False
