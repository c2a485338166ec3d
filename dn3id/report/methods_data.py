"""The methods paragraph's sentences about the data."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from dn3id.config.dataset import DatasetSettings
from dn3id.data.table.catalog import Part
from dn3id.data.table.describe import describe
from dn3id.data.views.windows import Windows
from dn3id.errors import counted, listing
from dn3id.provenance import input as preprocessing
from dn3id.report.methods_words import in_words, options_in_words, people

# Any key that is in neither list, and differs from its default, is named with its value.
_WITHOUT_EFFECT = (
    *("name", "recipe", "toplevel", "filename_format", "annotation_format", "extensions", "prefer", "reader"),
    *("participants", "on_error", "cache", "preload", "load_onthefly", "trial_ids", "dataset_id", "task_id", "targets"),
)
_IN_SENTENCES = (
    *("sfreq", "hpf", "lpf", "bandpass", "preprocess", "samples", "tlen", "tmin", "stride", "chunk_duration"),
    *("baseline", "events", "exclude_people", "exclude_sessions", "exclude", "reject", "drop_bad"),
)


def _placing(settings: DatasetSettings, sfreq: float) -> str:
    if settings.tmin is None:
        return f"one every {settings.stride_samples(sfreq) / sfreq:.3g} s"
    if settings.chunk_duration is None:
        return f"starting {settings.tmin:g} s from each event"
    return f"starting {settings.tmin:g} s from each chunk of {settings.chunk_duration:g} s into which events were cut"


def _cutting(part: Part, about: Mapping[str, Any]) -> str:
    settings, sfreq = part.settings, about["sfreq"]
    kind = "simulated dataset" if about["simulated"] else "dataset"
    chain = preprocessing.chain_of(settings)
    steps = f"were preprocessed with {preprocessing.in_words(chain)} and " if chain else ""
    length = "of up to" if settings.window_samples(sfreq) is None else "of"
    return (
        f"From the {kind} {part.name}, {counted(about['recordings'], 'recording')} of {people(about['thinkers'])} "
        f"in {counted(about['sessions'], 'session')} {steps}were cut at {sfreq:g} Hz into "
        f"{counted(about['windows'], 'window')} {length} {about['samples'] / sfreq:.3g} s, {_placing(settings, sfreq)}."
    )


def _exclusions(part: Part) -> Iterator[str]:
    settings = part.settings
    if settings.exclude_people:
        yield f"the people {listing(settings.exclude_people, 20)}"
    if settings.exclude_sessions:
        yield f"the sessions {listing(settings.exclude_sessions, 20)}"
    if settings.exclude:
        yield f"some or all data of {listing(settings.exclude, 20)}"
    if part.skipped:
        yield f"{counted(len(part.skipped), 'file')} that could not be used"
    if settings.drop_bad:
        yield "windows that touch a span marked as bad"
    if settings.reject:
        yield f"windows rejected by {options_in_words(settings.reject.model_dump(exclude_none=True))}"


def _sentences(part: Part, about: Mapping[str, Any]) -> Iterator[str]:
    settings = part.settings
    yield _cutting(part, about)
    if settings.baseline:
        start, stop = settings.baseline
        since = "the window's start" if start is None else f"{start:g} s"
        until = "the window's end" if stop is None else f"{stop:g} s"
        yield f"Each channel's mean from {since} to {until} was subtracted as a baseline."
    if about["classes"]:
        yield f"The labels were {listing((f'{name} ({count:,})' for name, count in about['classes'].items()), 12)}."
    if mapped := [f"{event} to {in_words(name)}" for event, name in (settings.events or {}).items() if event != name]:
        yield f"Events were mapped: {listing(mapped, 12)}."
    if excluded := list(_exclusions(part)):
        yield f"Left out were {'; '.join(excluded)}."
    if others := settings.model_dump(exclude_defaults=True, exclude={*_WITHOUT_EFFECT, *_IN_SENTENCES}):
        switches = {key: False if value is None else value for key, value in others.items()}
        yield f"Its other settings were {options_in_words(switches)}."


class Omissions(NamedTuple):
    unlabelled: list[str]  # People who have no window with a value of the target.
    unused: list[str]  # Sessions that were selected, and are in no fold.


def about_omissions(omissions: Omissions) -> Iterator[str]:
    if omissions.unlabelled:
        names = listing(omissions.unlabelled, 20)
        yield f"Left out for want of a value of the target were {people(len(omissions.unlabelled))}: {names}."
    if omissions.unused:
        yield f"No fold used {counted(len(omissions.unused), 'session')} of those: {listing(omissions.unused, 20)}."


def about_data(selected: Windows) -> list[str]:
    """The counts are of the windows that the experiment used."""
    described = describe(selected.catalog, selected.table)
    return [sentence for part in selected.parts for sentence in _sentences(part, described[part.name])]
