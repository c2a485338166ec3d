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
    """Enrolled people, and who a new recording is from.

    It is one SQLite file, which holds statistics of recordings and never their signals. It is biometric data.

    Parameters
    ----------
    path : str or Path
        The file. The first enrolment makes it.
    model : str or Path, optional
        A saved model's folder or an encoder's name, in place of the default encoder. The gallery remembers it.
    recipe : str, optional
        A recipe by which to read the files.
    keys : Mapping, optional
        A dataset's YAML keys for reading them, such as ``{"units": "uV"}``.
    trust : bool
        Let the model or the keys name classes from outside dn3id, which runs their code.

    Examples
    --------
    >>> import dn3id
    >>> gallery = dn3id.Gallery("people.gallery")
    >>> gallery.enroll("recordings/p0/s0_raw.fif", person="Ann")
    >>> gallery.enroll("recordings/p1/s0_raw.fif", person="Bob")
    >>> (decision,) = gallery.identify("recordings/p1/s1_raw.fif")
    >>> decision.ranking[0][0]
    'Bob'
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
        """Add `files`, one path or several, as recordings of `person`: all of them or none."""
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
        """Add the recordings of a config.

        Each is added as soon as it is read, and those that are enrolled already are passed over. So a call that was
        stopped can be made again.

        Parameters
        ----------
        config : Config, str or Path
            Loaded, or by its path.
        sessions, thinkers : str or list of str, optional
            Shell patterns that a recording's session and person must fit.

        Returns
        -------
        Enrolling
            With `added`, `known` and `refused`. A recording that cannot be used stops no other.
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
        """Who each recording is from. If any cannot be used, the error lists them all.

        Parameters
        ----------
        files : str, Path or list of them
            The recordings.
        far : float
            The share of strangers that may be taken for somebody, between 0 and 1.
        strangers : str, Path or list of them
            Recordings of people who are not enrolled, to set the threshold by. Without them it comes from the enrolled
            people, each left out in turn.

        Returns
        -------
        list of Decision
            Each has `person` (or None), `accepted`, `score`, `threshold`, `ranking` and `caveats`.
        """
        return _decisions(self.identify_each(files, far=far, strangers=strangers))

    def identify_each(self, files: Files, *, far: float = 0.05, strangers: Files = ()) -> list[Decision | Refusal]:
        """`identify` with the same `files`, `far` and `strangers`, but a file that cannot be used gets a refusal."""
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
        """`identify_each` for the recordings of a `config` that fit `sessions` and `thinkers`.

        `far` is as in `identify`. `strangers` are read as the config's first recording is.
        """
        selection = self._selection(config, thinkers, sessions)
        others = [selection.read_alike(path) for path in _paths(strangers)]
        return self._answers(selection.with_progress("Identifying"), None, far, others)

    def verify(
        self, file: str | os.PathLike[str], *, person: str, far: float = 0.01, strangers: Files = ()
    ) -> Decision:
        """A decision on whether the recording in `file` is from `person`.

        `far` is the share of false claims that may be accepted, and `strangers` are as in `identify`.
        """
        return _decisions(self._answers(self._unread(file), person, far, self._unread(strangers)))[0]

    def forget(self, person: str) -> None:
        """Erase the recordings of `person`, and all that was fitted to them."""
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
