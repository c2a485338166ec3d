"""A gallery of enrolled people."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dn3id import plugins
from dn3id.config.types import as_list, as_typed
from dn3id.errors import Dn3idError, suggest
from dn3id.identity import database, enrolling, setup, signals
from dn3id.identity.datasets import Selection
from dn3id.identity.decision import Decision, Enrolling, Refusal
from dn3id.identity.fitting import Fits
from dn3id.identity.judge import Judge
from dn3id.identity.setup import Setup
from dn3id.identity.signals import RecordingError, Unread, refusing
from dn3id.plans.public import Config, load_config

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Patterns = str | int | Sequence[str | int] | None


def _paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else [Path(each) for each in files]


def _decisions(answers: Iterable[Decision | Refusal]) -> list[Decision]:
    answers = list(answers)
    if errors := [answer.error for answer in answers if isinstance(answer, Refusal)]:
        raise Dn3idError("\n".join(errors))
    return [answer for answer in answers if isinstance(answer, Decision)]


class Gallery:
    """One SQLite file, which holds statistics of recordings and never their signals. It is biometric data.

    `model` is a saved model's folder or an encoder's name, to use in place of the default encoder; the gallery
    remembers it. `recipe` and `keys` (a dataset's YAML keys, such as units) say how to read the files.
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
        self._reading, self._says_how_to_read = signals.reading_keys(recipe, keys or {}), bool(recipe or keys)
        self._fits = Fits()

    @property
    def people(self) -> dict[str, int]:
        """Each person's number of recordings."""
        with database.opened(self.path) as gallery, gallery.reading() as tables:
            return tables.people()

    def enroll(self, files: Files, *, person: str) -> None:
        """Add recordings of a person, all or none."""
        enrolling.check_name(person)
        if not (items := self._unread(files, person)):
            raise Dn3idError("Give at least one recording to enrol.")
        chosen = self._setup()
        try:
            enrolling.add(self.path, chosen, [(item, signals.read(item, chosen.steps)) for item in items])
        except RecordingError as error:
            raise Dn3idError(f"{error} Nothing was added.") from error

    def enroll_dataset(
        self, config: Config | str | Path, *, sessions: Patterns = None, thinkers: Patterns = None
    ) -> Enrolling:
        """Add the recordings of a config, or those whose session and person fit the patterns.

        Each is added as soon as it is read, and those that are enrolled already are passed over. So a call that was
        stopped can be made again. A recording that cannot be used is listed in the result, and stops no other.
        """
        selection, chosen = self._selection(config, thinkers, sessions), self._setup()
        added, known, refused = Counter[str](), 0, []
        for item in selection.with_progress("Enrolling"):
            if isinstance(item, Refusal):
                refused.append(item)
                continue
            try:
                with refusing(item.name):
                    enrolling.check_name(str(item.person))
                chosen = enrolling.add(self.path, chosen, [(item, signals.read(item, chosen.steps))])
                added[str(item.person)] += 1
            except enrolling.EnrolledAlreadyError:
                known += 1
            except RecordingError as error:
                refused.append(Refusal(item.name, str(error)))
        if (added or known) and len(self.people) > 1:  # So that the first search is as quick as the rest.
            with database.opened(self.path) as gallery:
                self._fits.of(gallery, chosen.encoder)
        return Enrolling(dict(added), known, refused)

    def identify(self, files: Files, *, far: float = 0.05, strangers: Files = ()) -> list[Decision]:
        """Who each recording is from. `far` is the share of strangers that may be taken for somebody.

        The threshold comes from the enrolled people, each left out in turn, or from the recordings of `strangers`.
        If any recording cannot be used, the error lists them all.
        """
        return _decisions(self.identify_each(files, far=far, strangers=strangers))

    def identify_each(self, files: Files, *, far: float = 0.05, strangers: Files = ()) -> list[Decision | Refusal]:
        """As `identify`, but a recording that cannot be used gets a refusal, and the others their decisions."""
        items = tqdm(self._unread(files), desc="Identifying", disable=None, leave=False, delay=2)
        return self._answers(items, None, far, self._unread(strangers))

    def identify_dataset(
        self,
        config: Config | str | Path,
        *,
        sessions: Patterns = None,
        thinkers: Patterns = None,
        far: float = 0.05,
        strangers: Files = (),
    ) -> list[Decision | Refusal]:
        """`identify_each` for the recordings of a config. `strangers` are read as its first recording is."""
        selection = self._selection(config, thinkers, sessions)
        others = [selection.read_alike(path) for path in _paths(strangers)]
        return self._answers(selection.with_progress("Identifying"), None, far, others)

    def verify(
        self, file: str | os.PathLike[str], *, person: str, far: float = 0.01, strangers: Files = ()
    ) -> Decision:
        """Whether a recording is from `person`. `far` is the share of false claims that may be accepted."""
        return _decisions(self._answers(self._unread(file), person, far, self._unread(strangers)))[0]

    def forget(self, person: str) -> None:
        """Erase a person's recordings, and all that was fitted to them."""
        self._fits = Fits()
        with database.opened(self.path) as gallery:
            with gallery.writing() as tables:
                if not tables.remove(person):
                    raise Dn3idError(f"Nobody named '{person}' is enrolled. {suggest(person, tables.people())}")
            gallery.compact()

    def _unread(self, files: Files, person: str | None = None) -> list[Unread]:
        return [signals.of_file(path, self._reading, plugins.Context(self._trust), person) for path in _paths(files)]

    def _selection(self, config: Config | str | Path, thinkers: Patterns, sessions: Patterns) -> Selection:
        if self._says_how_to_read:
            raise Dn3idError("A config says how its files are read, so give the gallery no recipe or keys.")
        loaded = config if isinstance(config, Config) else load_config(config, trust=self._trust)
        people, sittings = ([str(as_typed(each)) for each in as_list(own)] for own in (thinkers, sessions))
        return Selection(list(loaded.study_plan.datasets.values()), thinkers=people, sessions=sittings)

    def _setup(self) -> Setup:
        settings = {}
        if self.path.is_file():
            with database.opened(self.path) as gallery:
                settings = gallery.settings()
        chosen = setup.chosen(self._model, settings, self.path, self._trust)
        return chosen.within(settings, self.path) if settings else chosen

    def _answers(
        self, probes: Iterable[Unread | Refusal], claimed: str | None, far: float, strangers: Iterable[Unread]
    ) -> list[Decision | Refusal]:
        if not 0 < far < 1:
            raise Dn3idError(f"far is a fraction between 0 and 1, found {far}.")
        with database.opened(self.path) as gallery:
            chosen = self._setup()
            gallery.upgrade()
            judge = Judge(gallery, chosen, self._fits, claimed=claimed, far=far)
            judge.use_strangers(signals.read(item, chosen.steps) for item in strangers)

            def answer(item: Unread) -> Decision | Refusal:
                try:
                    return judge.decide(signals.read(item, chosen.steps), item.person)
                except RecordingError as error:
                    return Refusal(item.name, str(error))

            return [item if isinstance(item, Refusal) else answer(item) for item in probes]
