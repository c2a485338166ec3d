"""What is fitted to a gallery's people once after each change, and then stored beside them."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from tqdm import tqdm

from dn3id import gallery_store as store
from dn3id.encoders.base import Encoder
from dn3id.encoders.enrolment import Enrolment, gathered
from dn3id.encoders.montage import Montage, common
from dn3id.encoders.scoring import Enrolled
from dn3id.errors import Dn3idError, warn
from dn3id.gallery_store import Entry
from dn3id.identity import threshold
from dn3id.identity.database import GalleryFile
from dn3id.identity.signals import Sample
from dn3id.identity.threshold import Strangers
from dn3id.provenance.record import Arrays
from dn3id.version import __version__

_MOST_REFITS = 8
_QUIET_SECONDS = 2  # A fit that is done by then shows no progress bar.


def _left_out(encoder: Encoder, adapted: Arrays, enrolled: Enrolled) -> Iterator[tuple[Enrolment, np.ndarray]]:
    """Each sampled recording's vectors, with an enrolment from which its person is left out."""
    everybody, sampled = np.unique(enrolled.people), np.unique(enrolled.recordings)
    people = np.unique(enrolled.people[sampled])
    groups = [people[first::_MOST_REFITS] for first in range(min(_MOST_REFITS, len(people)))]
    for group in tqdm(groups, desc="Setting the threshold", disable=None, leave=False, delay=_QUIET_SECONDS):
        others = Enrolment.of_vectors(encoder, adapted, enrolled.only(np.setdiff1d(everybody, group)))
        for row in sampled[np.isin(enrolled.people[sampled], group)]:
            yield others, enrolled.windows[enrolled.recordings == row]


def statistics_of(sample: Sample, encoder: Encoder, montage: Montage) -> np.ndarray:
    x, sfreq, electrodes = sample.on(montage.electrodes) if encoder.narrows else sample
    return encoder.measure(x - x.mean(axis=1, keepdims=True) if montage.average else x, sfreq, electrodes)


@dataclass(frozen=True, eq=False)
class Fit:
    names: list[str]
    montage: Montage
    enrolment: Enrolment
    strangers: Strangers  # The enrolled people, each left out in turn.
    size: int  # Of a vector.

    @classmethod
    def of(cls, encoder: Encoder, recordings: Sequence[tuple[Entry, bytes]], montage: Montage) -> Self:
        entries = [entry for entry, _ in recordings]
        names = sorted({entry.person for entry in entries})
        numbers = {name: number for number, name in enumerate(names)}
        sessions = {key: number for number, key in enumerate({(each.person, each.session): 0 for each in entries})}
        bar = tqdm(desc="Fitting the gallery", unit=" recordings", disable=None, leave=False, delay=_QUIET_SECONDS)

        def read(row: int) -> np.ndarray:
            entry, blob = recordings[row]
            wanted = montage.electrodes if encoder.narrows else entry.electrodes
            bar.update()
            return encoder.unpack(store.decompressed(blob), entry.electrodes, wanted, average=montage.average)

        with bar:
            adapted, enrolled = gathered(
                encoder,
                read,
                montage.electrodes,
                people=np.array([numbers[entry.person] for entry in entries]),
                sessions=np.array([sessions[entry.person, entry.session] for entry in entries]),
                counts=np.array([entry.windows for entry in entries]),
            )
        people = len(np.unique(enrolled.people[enrolled.recordings]))
        enough = people >= threshold.FEWEST_PEOPLE
        scatter = threshold.scatter(_left_out(encoder, adapted, enrolled)) if enough else np.empty(0)
        # Each pair of people gives a false claim, but two enrolled people give theirs twice.
        strangers = Strangers(scatter, people, math.comb(people, 2))
        return cls(names, montage, Enrolment.of_vectors(encoder, adapted, enrolled), strangers, enrolled.means.shape[1])

    def vectors(self, statistics: np.ndarray) -> np.ndarray:
        vectors = self.enrolment.vectors(statistics)
        if vectors.shape[1:] != (self.size,):
            raise Dn3idError("its vectors differ in size from the gallery's. The model needs the same electrodes.")
        if not np.isfinite(vectors).all():
            raise Dn3idError("the encoder gave values that are not finite.")
        return vectors

    def arrays(self) -> Arrays:
        parts = {"adapted": self.enrolment.adapted, "fitted": self.enrolment.fitted}
        return {f"{part}.{key}": value for part, arrays in parts.items() for key, value in arrays.items()} | {
            "names": np.frombuffer(json.dumps(self.names, ensure_ascii=False).encode(), dtype=np.uint8),
            "scatter": self.strangers.scatter,
            "counts": np.array([self.strangers.people, self.strangers.claims, self.size]),
        }

    @classmethod
    def restored(cls, encoder: Encoder, arrays: Arrays, montage: Montage) -> Self:
        adapted, fitted = (
            {key.removeprefix(prefix): value for key, value in arrays.items() if key.startswith(prefix)}
            for prefix in ("adapted.", "fitted.")
        )
        enrolment = Enrolment(encoder, montage.electrodes, adapted, fitted)
        names = [str(name) for name in json.loads(arrays["names"].tobytes())]
        people, claims, size = arrays["counts"].tolist()
        return cls(names, montage, enrolment, Strangers(arrays["scatter"], people, claims), size)


def _key(montage: Montage) -> str:
    """Another version of dn3id may fit in another way, so it fits again."""
    return json.dumps([__version__, *montage])


class Fits:
    """Finds a gallery's fit in memory or in its file, and makes one only if neither has it."""

    def __init__(self) -> None:
        self._recent: dict[tuple[str, str], Fit] = {}  # By revision and montage. A read-only file cannot store one.

    def of(self, gallery: GalleryFile, encoder: Encoder, probes: Sequence[tuple[Sequence[str], bool]] = ()) -> Fit:
        """On the montage that the gallery shares with `probes`, which are as `common` takes them."""
        with gallery.reading() as tables:
            enrolled = tables.montages()
            own, montage = common(enrolled), common([*enrolled, *probes])
            if not encoder.narrows:
                own = montage = own._replace(average=False)
            if len(montage.electrodes) < 2:
                raise Dn3idError("The probe, the strangers and the gallery have fewer than two electrodes in common.")
            key = tables.settings().get("revision", ""), _key(montage)
            if key in self._recent:
                return self._recent[key]
            arrays = tables.fit(*key)
            recordings = [] if arrays else tables.recordings()
        with store.intact(gallery.path):  # No lock is held now, so others can enrol while this fits.
            fit = Fit.restored(encoder, arrays, montage) if arrays else Fit.of(encoder, recordings, montage)
        del recordings
        if not arrays and gallery.writable:
            try:
                with gallery.writing() as tables:
                    tables.keep_fit(*key, fit.arrays(), usual=_key(own))
            except Dn3idError as error:
                warn(f"The gallery's fit was not stored, so the next search will make it again. {error}")
        self._recent = {old: each for old, each in list(self._recent.items())[-1:] if old[0] == key[0]} | {key: fit}
        return fit
