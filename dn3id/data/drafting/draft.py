"""A first config for a folder, from its file names and the start of a few of its files."""

import re
from dataclasses import replace
from pathlib import Path

from dn3id import plugins
from dn3id.data.drafting import names, windows
from dn3id.data.drafting.channels import describe_channels, draft_channels
from dn3id.data.drafting.corpora import draft_corpus
from dn3id.data.drafting.files import choose_files
from dn3id.data.drafting.lines import MISSING_RATE, Draft
from dn3id.data.drafting.sampling import Sample, choose, start_of_large
from dn3id.data.preparing.refusals import by_reason
from dn3id.errors import Dn3idError, collect_warnings, counted, listing
from dn3id.preprocess.pipeline import Pipeline
from dn3id.readers.bids import is_bids_root
from dn3id.readers.clocks import allows, shared_rate
from dn3id.readers.discover import Found, discover, reader_for, walk
from dn3id.readers.recording import Recording
from dn3id.readers.sources import Source

_ONE_SESSION = "each file is a trial, so a person's files are one session"


def _name_files(draft: Draft, files: list[str], endings: list[str]) -> None:
    naming = names.by_names(files, endings)
    if naming.recipe:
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


def _open(found: Found) -> Sample:
    sources = choose(found.sources)
    kinds = [reader_for(Path(source.name), found.reader)["name"] for source in sources]
    kind = max(kinds, key=kinds.count)
    sample = Sample(sources, {} if found.reader is None else dict(plugins.as_spec(found.reader)))
    if kind not in ("table", "array"):
        sample.opened = sample.each(start_of_large)
        return sample
    sample.sources = [source for source, own in zip(sources, kinds, strict=True) if own == kind]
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
    measured = [getattr(each, "measured_sfreq", None) for each in sample.opened.values()]
    rough = [own for own in measured if own]
    if len({rate for rate, _ in rough}) > 1 and rough == measured:
        rate = shared_rate(rough)
        if all(allows(own, rate) for own in rough):
            told = listing(sorted({f"{each:g}" for each, _ in rough}))
            sample.propose("sfreq", rate, f"uneven times give {told} Hz, and all allow this rate")
            sample.opened = {source: replace(each, sfreq=rate) for source, each in sample.opened.items()}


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
        draft.add("reader", options, MISSING_RATE * sample.lacks_rate)
    if recordings:
        windows.draft_unit(draft, recordings, is_stated=has_unit)
    for line in by_reason((source.name, problem) for source, problem in sample.problems.items()):
        draft.say(f"CHECK: {line}")
    if sample.problems and recordings:
        draft.say("To go on without the files that cannot be read, add: on_error: skip")
    return recordings


def _longest(read: list[Recording]) -> float:
    return max((each.duration for each in read), default=float("inf"))


def _as_trials(draft: Draft, files: list[str], endings: list[str], sample: Sample, read: list[Recording]) -> bool:
    """Where each file is one trial, the files of a person become one session."""
    trial_counts = {len({segment.trial for segment in each.segments} - {-1}) for each in read}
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
        f"{counted(len(set(people)), 'thinker')} ({listing(dict.fromkeys(people), 4)}), {counts}, "
        f"{counted(len(sources), 'file')}."
    )
    label = f", class {example.label}" if example.label else ""
    draft.say(f"For instance, {example.name} is person {example.thinker}, session {example.session}{label}.")
    if not by_column and endings:
        names.doubt_sessions(draft, sources, endings, _longest(read))
    return sources


def _experiment(sources: list[Source], *, has_classes: bool) -> list[str]:
    is_alone = len({source.thinker for source in sources}) == 1
    if has_classes and is_alone:
        by_file = {"by": "recording", "k": min(5, len(sources))} if len(sources) > 1 and sources[0].label else {"k": 5}
        return [
            "# There is one person, so predict the class, with whole trials held out.",
            "experiment:",
            "  target: event",
            "  model: {name: features, features: [log_spectrum], classifier: logistic}",
            f"  protocol: {{name: kfold, {', '.join(f'{key}: {value}' for key, value in by_file.items())}}}",
        ]
    return [
        "# Identify people in their last session, or in the second half of their only one.",
        *["# That takes two people or more, and this folder seems to hold one."] * is_alone,
        "experiment:",
        "  target: thinker",
        "  model: {name: default_encoder}",
        "  protocol: {name: session_holdout}",
    ]


def _fill_corpus(draft: Draft) -> list[str]:
    found = discover(draft.settings())
    sample = _open(found)
    read = _read(draft, found, sample)
    sources = _count(draft, [], sample, read)
    if read:
        describe_channels(draft, read[0])
    return _experiment(sources, has_classes=True)


def _fill(draft: Draft) -> list[str]:
    """Add the dataset's keys, and return the lines of an experiment that suits it."""
    if draft_corpus(draft, list(walk(draft.root))):
        return _fill_corpus(draft)
    if is_bids_root(draft.root):
        draft.say("A BIDS dataset: people, sessions and events come from its names and sidecars.")
        files, endings = list[str](), list[str]()
    else:
        files, endings = choose_files(draft)
        _name_files(draft, files, endings)
    found = discover(draft.settings())
    sample = _open(found)
    _settle_rate(sample)
    read = _read(draft, found, sample)
    in_trials = (bool(files) and _as_trials(draft, files, endings, sample, read)) or any(e.has_trials for e in read)
    sources = _count(draft, endings, sample, read)
    if read and not sample.lacks_rate:
        windows.draft_rate(draft, [each.sfreq for each in read])
    if read:
        draft_channels(draft, read)
    in_spans = sample.has_labels and not in_trials
    windows.draft_windows(draft, read, in_trials=in_trials, in_spans=in_spans, has_rate=not sample.lacks_rate)
    return _experiment(sources, has_classes=sample.has_labels or any(source.label for source in sources))


def draft_config(folder: Path) -> str:
    root = folder.expanduser().resolve()
    if not root.is_dir():
        raise Dn3idError(f"There is no folder {root}. Give the folder that holds the recordings.")
    draft = Draft(root)
    with collect_warnings():  # `inspect` reports these for the finished config.
        experiment = _fill(draft)
    name = re.sub(r"\W+", "_", root.name, flags=re.ASCII).strip("_") or "data"
    lines = [
        "# Drafted by `dn3id init`. See to any line marked CHECK or EDIT, then run `dn3id inspect` on this file.",
        "datasets:",
        f"  {name}:",
        *(f"    {line}" for line in draft.lines()),
    ]
    return "\n".join([*lines, "", *experiment, ""])
