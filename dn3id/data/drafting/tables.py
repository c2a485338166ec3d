"""The options of the table reader that a few tables suggest."""

import re
from dataclasses import replace

import pandas as pd

from dn3id.channels.labels import other_measure
from dn3id.data.drafting.sampling import Sample
from dn3id.errors import Dn3idError, listing
from dn3id.readers.delimited import Sheet
from dn3id.readers.sheets import columns
from dn3id.readers.sheets.opening import open_sheet, rows_of_parts
from dn3id.readers.sheets.reading import Reading, by_reason, interpret
from dn3id.readers.sources import Source
from dn3id.text import event_name

_TEXT_BYTES = 8 * 2**20  # Of all the files together.
_MAY_NAME_PEOPLE = r"(?i)name|id|pid|sub|(first|last|user|file)[ _]?name"
_MOST_CLASSES = 64


def _values(sheets: list[Sheet], column: str) -> list[str]:
    found = (sheet.cells[column].dropna().unique()[:1000] for sheet in sheets if column in sheet.cells)
    return list(dict.fromkeys(event_name(str(value)) for own in found for value in own))


def _propose_parts(sample: Sample, sheets: list[Sheet]) -> None:
    first, is_cut = sheets[0], not all(sheet.is_whole for sheet in sheets)
    for role in ("subject", "session"):
        plain = columns.named(role, first)
        vague = [name for name in first.cells if role == "subject" and re.fullmatch(_MAY_NAME_PEOPLE, name)]
        steady = [name for name in plain + vague if first.cells[name].nunique() <= len(first.cells) / 32]
        # A group, such as patients and controls, has fewer values than the people in it.
        best = max(steady, key=lambda name: len(_values(sheets, name)), default=None)
        if best and (len(_values(sheets, best)) > 1 or (best in plain and is_cut)):
            what = "person" if role == "subject" else role
            sample.propose(
                role, best, f"the column '{best}' seems to name the {what}: {listing(_values(sheets, best), 3)}"
            )


def _first_part(sample: Sample, source: Source, sheet: Sheet) -> Reading:
    reader = sample.reader(source)
    if reader.subject or reader.session:
        sheet = sheet.rows(next(iter(rows_of_parts(reader, sheet).values())))
    assert source.path is not None
    reading = interpret(reader, sheet, source.path)
    recording = reading.recording
    if not sheet.is_whole and recording.has_trials and recording.segments[-1].trial:  # The last one is cut short.
        whole = tuple(segment for segment in recording.segments if segment.trial < recording.segments[-1].trial)
        recording = replace(recording, segments=whole, data=recording.data[:, : whole[-1].columns.stop])
    return reading._replace(recording=recording)


def _event_column(sheets: list[Sheet], readings: list[Reading]) -> tuple[str, str] | None:
    """The role and the name of an unread column that seems to hold classes or markers."""
    fitting = []
    for name, reason in readings[0].unread.items():
        is_person = re.fullmatch(f"{columns.ROLES['subject']}|{columns.ROLES['session']}", name.lower())
        could_be = reason in (columns.LABEL, columns.SPARSE, columns.CONSTANT) and not is_person
        count = len(_values(sheets, name)) if could_be else 0
        if count <= _MOST_CLASSES and count > (reason == columns.CONSTANT):
            cells = pd.concat([sheet.cells[name] for sheet in sheets if name in sheet.cells])
            is_mostly_empty = (cells.isna() | cells.isin([0, "0"])).mean() > 0.9
            role = "marker" if is_mostly_empty and not other_measure(name) else "label"
            if not readings[0].roles.get(role) and not cells.isin([0, "0"]).all():
                fitting.append((not other_measure(name), reason == columns.CONSTANT, role, name))
    return min(fitting)[2:] if fitting else None


def _try(sample: Sample, sheets: dict[Source, Sheet], **options: object) -> bool:
    trial = replace(sample, options=sample.options | options)
    try:
        return all(_first_part(trial, source, sheets[source]) for source in sheets if source not in sample.problems)
    except Dn3idError:
        return False


def sample_tables(sample: Sample) -> None:
    most_bytes = _TEXT_BYTES // len(sample.sources)
    sheets = sample.each(lambda source: open_sheet(sample.reader(source), source.path, most_bytes))  # type: ignore[arg-type]
    if not sheets:
        return
    _propose_parts(sample, list(sheets.values()))
    readings = sample.each(lambda source: _first_part(sample, source, sheets[source]))
    if not readings:
        return
    good, first = [sheets[source] for source in readings], next(iter(readings.values()))
    before = dict(sample.options)
    clock = next((name for name, reason in first.unread.items() if reason == columns.CLOCK), None)
    if sample.lacks_rate and clock and not first.roles["time"]:
        with_rate = {option: value for option, value in sample.options.items() if option != "sfreq"}
        if _try(replace(sample, options=with_rate), sheets, time=clock):
            sample.options = with_rate
            sample.propose("time", clock, f"the column '{clock}' rises as times do, and gives the rate")
    if (found := _event_column(good, list(readings.values()))) and _try(sample, sheets, **dict([found])):
        role, name = found
        sample.propose(role, name, f"the column '{name}' seems to hold {role}s: {listing(_values(good, name), 6)}")
    if sample.options != before:
        readings = sample.each(lambda source: _first_part(sample, source, sheets[source]))
    first = next(iter(readings.values()), first)
    sample.opened = {source: reading.recording for source, reading in readings.items()}
    sample.has_labels = bool(first.roles["label"])
    if first.device:
        sample.remarks.append(f"Recognised as an export of {first.device}.")
    if first.unread:
        sample.remarks.append(f"Columns that are not read as EEG: {by_reason(first.unread)}.")
