"""Adding recordings to a gallery."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dn3id import gallery_store as store
from dn3id.encoders.montage import common
from dn3id.errors import Dn3idError, listing, warn
from dn3id.gallery_store import Entry, Store
from dn3id.identity import database
from dn3id.identity.database import GalleryFile
from dn3id.identity.setup import Setup
from dn3id.identity.signals import RecordingError, Signal, Unread, refusing
from dn3id.provenance.input import chain_of
from dn3id.storage import digest

_DAY = 86_400


class EnrolledAlreadyError(RecordingError):
    """This very recording is enrolled, under the same name."""


def check_name(person: str) -> None:
    if not person.strip() or not person.isprintable():
        raise Dn3idError(f"A person's name must be printable and not empty, found {person!r}.")


def _check_is_new(gallery: Store, signal: Signal, person: str) -> None:
    with store.intact(gallery.path):
        holder, holders = gallery.holder_of(signal.fingerprint), gallery.holders_of_copies(signal.marks)
    if holder is not None:
        kind = EnrolledAlreadyError if holder == person else RecordingError
        raise kind(f"{signal.name} is enrolled already, as '{holder}'.")
    if others := [name for name in holders if name != person]:
        raise RecordingError(
            f"{signal.name} is a copy of a recording that is enrolled already, as '{listing(others)}': they share "
            "signal. One recording cannot be of two people."
        )
    if holders:
        warn(f"{signal.name} is a copy of another recording of '{person}', or of a part. That signal counts twice.")


def _add(gallery: Store, setup: Setup, item: Unread, signal: Signal) -> None:
    assert item.person is not None
    _check_is_new(gallery, signal, item.person)
    with store.intact(gallery.path):
        montages = gallery.montages()
    sample = setup.sample(signal, common(montages).electrodes if montages else None, to_enrol=True)
    with refusing(signal.name):
        packed = setup.encoder.pack(*sample)
        if not all(np.isfinite(values).all() for values in packed.values()):
            raise Dn3idError("the encoder gave values that are not finite.")
        electrodes, own_reference = setup.montage_of(sample)
    day = signal.started // _DAY
    session = digest([item.person, item.source.session or day or signal.fingerprint])[:16]
    entry = Entry(item.person, signal.fingerprint, electrodes, len(sample.x), session, signal.started, own_reference)
    gallery.add(entry, store.compressed(packed), signal.marks)


def _add_all(gallery: GalleryFile, setup: Setup, recordings: Sequence[tuple[Unread, Signal]]) -> Setup:
    with gallery.writing() as tables:
        if settings := tables.settings():
            assumed, setup = setup.steps, setup.within(settings, gallery.path)
            if assumed is None and setup.steps not in (None, (chain_of(recordings[0][0].settings),)):
                raise Dn3idError(f"Another process has just made {gallery.path}, with other steps. Enrol again.")
        else:
            setup = setup.started_by(*recordings[0])
        tables.set(setup.settings())
        for item, signal in recordings:
            _add(tables, setup, item, signal)
    return setup


def add(path: Path, setup: Setup, recordings: Sequence[tuple[Unread, Signal]]) -> Setup:
    """All of them or none, in one transaction. Gives the setup as the gallery now has it."""
    if not path.exists():  # Whatever would refuse them must do so before a file is made.
        with database.in_memory(path) as trial:
            _add_all(trial, setup, recordings)
    with database.opened(path, create=True) as gallery:
        return _add_all(gallery, setup, recordings)
