"""A first config for a folder, from its file names and the start of a few of its files."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dn3id import plugins
from dn3id.config import layers
from dn3id.data.drafting import names, windows
from dn3id.data.drafting.channels import describe_channels, draft_channels
from dn3id.data.drafting.corpora import draft_corpus, keys_of_recipe
from dn3id.data.drafting.events import draft_event_windows
from dn3id.data.drafting.experiment import FOLDS, event_experiment, first_experiment, trait_experiment
from dn3id.data.drafting.files import choose_files
from dn3id.data.drafting.lines import MISSING_RATE, Draft
from dn3id.data.drafting.sampling import Sample, choose, start_of_large
from dn3id.data.drafting.traits import draft_participants, find_column
from dn3id.data.preparing.refusals import by_reason
from dn3id.data.table.labels import named_events
from dn3id.errors import Dn3idError, collect_warnings, counted, listing
from dn3id.preprocess.pipeline import Pipeline
from dn3id.readers.bids import is_bids_root
from dn3id.readers.clocks import allows, shared_rate
from dn3id.readers.discover import Found, discover, reader_for, walk
from dn3id.readers.recording import Recording
from dn3id.readers.sources import Source

_ONE_SESSION = "each file is a trial, so a person's files are one session"


class _Survey(NamedTuple):
    """What the choice of an experiment depends on."""

    sources: list[Source]
    has_classes: bool
    fewest_trials: int = FOLDS  # Of one class, for one person.


def _name_files(draft: Draft, files: list[str], endings: list[str], *, for_events: bool) -> None:
    naming = names.by_names(files, endings)
    of_recipe = keys_of_recipe(naming.recipe) if naming.recipe else {}
    if for_events and "rename_events" in of_recipe:
        draft.add("recipe", naming.recipe, "a known dataset; the recipe says what its events mean")
        draft.keys |= {key: of_recipe[key] for key in ("rename_events", "events") if key in of_recipe}
    elif naming.recipe:
        draft.say(f"This looks like a known dataset. For its event names and quirks, use: recipe: {naming.recipe}")
    if naming.recipe == "bcic_iv_2a":
        draft.add("recipe", naming.recipe)
        draft.keys |= {"reader": naming.recipe, "prefer": ["*.gdf"]}
    doubt = "" if naming.sure else "CHECK: a guess from the names"
    if "{session=" in (naming.pattern or ""):
        doubt = _ONE_SESSION
    if naming.pattern:
        draft.add("filename_format", naming.pattern, doubt)
    else:
        draft.add_remark("filename_format", f"Each folder is a person, and each file a session. {doubt}".strip())


def _open(found: Found, *, for_events: bool) -> Sample:
    """To find all the classes of event takes more files, and more of each."""
    sources = choose(found.sources, more=for_events)
    kinds = [reader_for(Path(source.name), found.reader)["name"] for source in sources]
    kind = max(kinds, key=kinds.count)
    sample = Sample(sources, {} if found.reader is None else dict(plugins.as_spec(found.reader)))
    if kind not in ("table", "array"):
        sample.opened = sample.each(lambda source: start_of_large(source, more=for_events))
        return sample
    sample.sources = [source for source, reader in zip(sources, kinds, strict=True) if reader == kind]
    sample.options = {"name": kind}
    if kind == "table":
        from dn3id.data.drafting.tables import sample_tables

        sample_tables(sample)
    else:
        from dn3id.data.drafting.arrays import sample_arrays

        sample_arrays(sample)
    return sample


def _settle_rate(sample: Sample) -> None:
    """Where the clocks of one device give several rates, the draft fixes the one that they all allow."""
    measured = [getattr(found, "measured_sfreq", None) for found in sample.opened.values()]
    rough = [measurement for measurement in measured if measurement]
    if len({rate for rate, _ in rough}) > 1 and rough == measured:
        rate = shared_rate(rough)
        if all(allows(measurement, rate) for measurement in rough):
            told = listing(sorted({f"{found:g}" for found, _ in rough}))
            sample.propose("sfreq", rate, f"uneven times give {told} Hz, and all allow this rate")
            sample.opened = {source: replace(found, sfreq=rate) for source, found in sample.opened.items()}


def _read(draft: Draft, found: Found, sample: Sample) -> list[Recording]:
    """The sampled files as `inspect` would read them."""
    has_unit = True

    def run(source: Source) -> Recording:
        nonlocal has_unit
        try:
            return Pipeline(draft.settings(), found.reader).run(source, sample.opened[source]).recording
        except Dn3idError as error:
            if "units to uV" not in str(error):
                raise
        has_unit = False
        return Pipeline(draft.settings(units="V"), found.reader).run(source, sample.opened[source]).recording

    recordings = list(sample.each(run, may_propose=False).values())
    for remark in sample.remarks:
        draft.say(remark)
    if set(sample.options) - {"name"} or found.reader == {"name": "table"}:
        options = dict(sorted(sample.options.items(), key=lambda item: item[0] == "sfreq"))
        draft.add("reader", options, MISSING_RATE if sample.lacks_rate else "")
    if recordings:
        windows.draft_unit(draft, recordings, is_stated=has_unit)
    for line in by_reason((source.name, problem) for source, problem in sample.problems.items()):
        draft.say(f"CHECK: {line}")
    if sample.problems and recordings:
        draft.say("To go on without the files that cannot be read, add: on_error: skip")
    return recordings


def _longest(read: list[Recording]) -> float:
    return max((recording.duration for recording in read), default=float("inf"))


def _as_trials(draft: Draft, files: list[str], endings: list[str], sample: Sample, read: list[Recording]) -> bool:
    """Where each file is one trial, the files of a person become one session."""
    trial_counts = {len({segment.trial for segment in recording.segments} - {-1}) for recording in read}
    if "subject" in sample.options:
        if trial_counts == {1} and _longest(read) <= names.LONGEST_TRIAL_SECONDS and "session" not in sample.options:
            draft.add("filename_format", "{session=1}", f"CHECK: {_ONE_SESSION}")
        else:
            draft.add_remark("filename_format", "A column names the person, so the files' names need no pattern.")
        return False
    if "recipe" in draft.keys:
        return False
    if trial_counts <= {0, 1} and (trials := names.as_trials(files, endings, _longest(read))):
        names.describe_trials(draft, trials)
        return True
    names.name_groups(draft, files, endings)
    return False


def _count(draft: Draft, endings: list[str], sample: Sample, read: list[Recording]) -> list[Source]:
    by_column = [role for role in ("subject", "session") if role in sample.options]
    if "subject" in by_column:
        draft.say("`dn3id inspect` counts the people, since that takes reading every table.")
        return []
    sources = discover(
        draft.settings(reader={"name": sample.options["name"]}) if by_column else draft.settings()
    ).sources
    people = [source.thinker for source in sources]
    sessions = {(source.thinker, source.session) for source in sources}
    counts = "sessions by column" if by_column else counted(len(sessions), "session")
    example = sources[0]
    draft.say(
        f"{counted(len(set(people)), 'person')} ({listing(dict.fromkeys(people), 4)}), {counts}, "
        f"{counted(len(sources), 'file')}."
    )
    label = f", class {example.label}" if example.label else ""
    draft.say(f"For instance, {example.name} is person {example.thinker}, session {example.session}{label}.")
    if not by_column and endings:
        names.doubt_sessions(draft, sources, endings, _longest(read))
    return sources


def _fill_corpus(draft: Draft, *, for_events: bool) -> _Survey:
    found = discover(draft.settings())
    sample = _open(found, for_events=for_events)
    read = _read(draft, found, sample)
    sources = _count(draft, [], sample, read)
    if read:
        describe_channels(draft, read[0])
    return _Survey(sources, has_classes=True)


def _fewest_trials(trials: Counter[str], sources: list[Source], tried: int) -> int:
    """About how many trials a person has of the rarest class. `trials` counts those in `tried` files."""
    people = len({source.thinker for source in sources})
    if labelled := Counter(source.label for source in sources if source.label):
        return min(labelled.values()) // people
    return round(min(trials.values()) * len(sources) / (tried * people))


def _as_recipe_names(draft: Draft, read: list[Recording], sample: Sample) -> list[Recording]:
    """In a known dataset, one code may mean different classes in different runs."""
    if "rename_events" not in draft.keys:
        return read
    settings, renamed = draft.settings(tmin=0), []
    sources = [source for source in sample.sources if source not in sample.problems]
    for source, recording in zip(sources, read, strict=True):
        named = named_events(recording.events, recording.segments, recording.sfreq, source, settings)
        listed = [item for item in named if settings.events is None or item.name in settings.events]
        renamed.append(replace(recording, events=tuple(item.event._replace(text=item.name) for item in listed)))
    return renamed


def _no_classes(draft: Draft, read: list[Recording], sample: Sample) -> Dn3idError:
    if not read:
        reasons = by_reason((source.name, problem) for source, problem in sample.problems.items())
        return Dn3idError("\n".join(["--target event: none of the files that were tried can be read.", *reasons]))
    counts = Counter(event.text for recording in read for event in recording.events if event.text)
    return Dn3idError(
        f"--target event needs two kinds of event that recur. The events in {counted(len(read), 'file')} of "
        f"{draft.root} are: {listing(f'{name} ({count})' for name, count in counts.most_common())}. Draft without "
        "--target, and say where the classes are: with annotation_format for files of their own, or with {label} in "
        "filename_format for the files' names. For a class of each person, give --target a column of participants.tsv."
    )


def _fill(draft: Draft, *, for_events: bool, table: Path | None) -> _Survey:
    """Add the dataset's keys. `table` is that of the participants."""
    if draft_corpus(draft, list(walk(draft.root))):
        return _fill_corpus(draft, for_events=for_events)
    if is_bids_root(draft.root):
        draft.say("A BIDS dataset: people, sessions and events come from its names and sidecars.")
        files, endings = list[str](), list[str]()
    else:
        files, endings = choose_files(draft, table)
        _name_files(draft, files, endings, for_events=for_events)
    found = discover(draft.settings())
    sample = _open(found, for_events=for_events)
    _settle_rate(sample)
    read = _read(draft, found, sample)
    in_trials = bool(files) and _as_trials(draft, files, endings, sample, read)
    in_trials = in_trials or any(recording.has_trials for recording in read)
    trials = Counter(event.text for recording in read for event in recording.events if event.text)
    if for_events and files and len(trials) < 2:
        names.take_classes(draft, found.sources, endings)
    sources = _count(draft, endings, sample, read)
    if read and not sample.lacks_rate:
        windows.draft_rate(draft, [recording.sfreq for recording in read])
    if read:
        draft_channels(draft, read)
    is_named = any(source.label for source in sources)
    if for_events and not (in_trials or sample.has_labels or is_named):
        trials = draft_event_windows(draft, _as_recipe_names(draft, read, sample))
        has_classes = bool(trials)
    else:
        in_spans = sample.has_labels and not in_trials
        windows.draft_windows(draft, read, in_trials=in_trials, in_spans=in_spans, has_rate=not sample.lacks_rate)
        has_classes = is_named or (len(trials) >= 2 if for_events else sample.has_labels)
    if not for_events:
        return _Survey(sources, has_classes)
    if not has_classes:
        raise _no_classes(draft, read, sample)
    sources = sources or _sources_by_column(draft)
    return _Survey(sources, has_classes, _fewest_trials(trials, sources, len(read)))


def _sources_by_column(draft: Draft) -> list[Source]:
    """Where a column names the people, it takes reading every table to count them."""
    return discover(draft.settings()).sources


def _drafted(draft: Draft, target: str | None) -> list[str]:
    """Add the dataset's keys, and return the lines of an experiment that suits it."""
    if target is None or target == "thinker":
        survey = _fill(draft, for_events=False, table=None)
        return first_experiment(survey.sources, has_classes=survey.has_classes and target is None)
    if target in ("event", "events"):
        survey = _fill(draft, for_events=True, table=None)
        return event_experiment(draft, survey.sources, survey.fewest_trials)
    table, column = find_column(draft.root, target)
    sources = _fill(draft, for_events=False, table=table).sources or _sources_by_column(draft)
    people = dict.fromkeys(source.thinker for source in sources)
    return trait_experiment(column, draft_participants(draft, table, column, people))


def _schema_address() -> str:
    """Editors read it up to the first space."""
    path = layers.schema_path()
    return path.as_uri() if " " in str(path) else str(path)


def draft_config(folder: Path, target: str | None = None) -> str:
    """`target` is event, thinker, or a column of the participants' table."""
    root = folder.expanduser().resolve()
    if not root.is_dir():
        raise Dn3idError(f"There is no folder {root}. Give the folder that holds the recordings.")
    draft = Draft(root)
    with collect_warnings():  # `inspect` reports these for the finished config.
        experiment = _drafted(draft, target)
    name = re.sub(r"\W+", "_", root.name, flags=re.ASCII).strip("_") or "data"
    lines = [
        f"# yaml-language-server: $schema={_schema_address()}",
        "# Drafted by `dn3id init`. See to any line marked CHECK or EDIT, then run `dn3id inspect` on it.",
        "datasets:",
        f"  {name}:",
        *(f"    {line}" for line in draft.lines()),
    ]
    return "\n".join([*lines, "", *experiment, ""])
