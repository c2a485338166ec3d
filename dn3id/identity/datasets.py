"""The recordings of a config's datasets, for enrolling or probing them all."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from dn3id import plugins
from dn3id.errors import Dn3idError, listing, warn
from dn3id.identity.decision import Refusal
from dn3id.identity.signals import Unread, of_file
from dn3id.plans.dataset import DatasetPlan
from dn3id.readers import moabb_source
from dn3id.readers.discover import SIMULATED_MARK, discover
from dn3id.readers.sources import Source, exclusion
from dn3id.text import matches


def _check_patterns(patterns: Sequence[str], names: Sequence[Sequence[str]], what: str) -> None:
    """`names` are those that each candidate answers to, with its usual one first."""
    if unused := [pattern for pattern in patterns if not any(matches(own, [pattern]) for own in names)]:
        raise Dn3idError(f"No {what} fits {listing(unused)}. There are: {listing({own[0]: 0 for own in names}, 30)}.")


class Selection:
    """The chosen recordings. People are named as in a run: S001, or with several datasets mmi/S001."""

    def __init__(self, plans: Sequence[DatasetPlan], *, thinkers: Sequence[str], sessions: Sequence[str]) -> None:
        self._sessions, self._several = sessions, len(plans) > 1
        items = [item for plan in plans for item in self._listed(plan)]
        _check_patterns(thinkers, [self._names(item) for item in items], "person")
        items = [item for item in items if not thinkers or matches(self._names(item), thinkers)]
        if all(item.source.path for item in items):
            _check_patterns(sessions, [item.source.session_names for item in items], "session")
        self._items = [item for item in items if item.source.path is None or self._is_chosen(item.source)]
        if not self._items:
            raise Dn3idError("The config leaves out every recording. Check its exclusions.")
        kept = {item.person for item in self._items}
        if lacking := {item.person: 0 for item in items if item.person not in kept}:
            warn(f"People who have none of the sessions {listing(sessions)} are left out: {listing(lacking)}")

    def _listed(self, plan: DatasetPlan) -> Iterator[Unread]:
        """MOABB tells a subject's recordings only by loading them, so there one item stands for a subject."""
        settings, reader = plan.settings, None
        if settings.moabb is not None:
            subjects = [Source(f"{name}/", name, "") for name in moabb_source.subjects(settings)[0]]
            sources = [source for source in subjects if not exclusion(source, settings)]
        else:
            with plugins.within(plan.context):
                found = discover(settings)
            sources, reader = found.sources, found.reader
            if settings.toplevel and (settings.toplevel / SIMULATED_MARK).exists():
                warn(f"The dataset {settings.name} is simulated.")
        for source in sources:
            person = f"{settings.name}/{source.thinker}" if self._several else source.thinker
            name = source.name if source.part or not source.path else str(source.path)
            yield Unread(name, source, settings, reader, plan.context, person)

    @staticmethod
    def _names(item: Unread) -> tuple[str, str]:
        return item.source.thinker, f"{item.settings.name}/{item.source.thinker}"

    def _is_chosen(self, source: Source) -> bool:
        return not self._sessions or matches(source.session_names, self._sessions)

    def _of_subject(self, item: Unread) -> Iterator[Unread | Refusal]:
        subject = item.source.thinker
        try:
            runs = moabb_source.runs(item.settings, subject)
        except Exception as error:  # A download can fail in many ways.
            yield Refusal(item.name, f"MOABB could not load subject {subject} ({type(error).__name__}: {error}).")
            return
        sources = [
            Source(f"{subject}/session {session} run {run}", subject, session, run=run) for session, run, _ in runs
        ]
        if not any(map(self._is_chosen, sources)):
            warn(f"Subject {subject} has none of the sessions {listing(self._sessions)}, and is left out.")
        for source, (_, _, raw) in zip(sources, runs, strict=True):
            if self._is_chosen(source) and not exclusion(source, item.settings):
                yield item._replace(name=source.name, source=source, opened=raw)

    def read_alike(self, path: Path) -> Unread:
        """Another file, to be read as the first of these recordings is."""
        first = self._items[0]
        return of_file(path, first.settings, first.context)

    def with_progress(self, description: str) -> Iterator[Unread | Refusal]:
        for item in tqdm(self._items, desc=description, disable=None, leave=False):
            yield from [item] if item.source.path else self._of_subject(item)
