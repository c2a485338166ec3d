"""Small tables of text that lie beside recordings: events, channels, participants."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from dn3id.errors import Dn3idError, listing
from dn3id.text import decode

_LARGEST_BYTES = 2**28
_MOST_CELLS = 2**25
Columns = dict[str, list[str]]
# What tables of events call each of their columns, best first, in lower case and with nothing between the words.
_COLUMN_NAMES = {
    "start": "onset start begin from tstart tmin time",
    "stop": "offset stop end to tstop tend tmax",
    "duration": "duration length dur",
    "name": "description trialtype label value eventtype event annotation stage sleepstage type class condition "
    "eventname seizuretype text name marker",
    "file": "file filename recording record edf",
}
_TIME_UNITS = {"s": "s|secs?|seconds?", "ms": "ms|msecs?|milliseconds?", "min": "mins?|minutes?", "samples": "samples?"}


def is_given(cell: str) -> bool:
    """Whether a cell has a value. BIDS writes n/a for none."""
    return cell.lower() not in ("", "n/a", "#n/a", "nan")


def _words(column: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", column)]


def column_unit(column: str) -> str:
    """'Onset (ms)' gives ms, and a name with no unit gives s."""
    last = "".join(_words(column)[-1:])
    return next((unit for unit, spellings in _TIME_UNITS.items() if re.fullmatch(spellings, last)), "s")


def column_for(role: str, columns: Iterable[str]) -> str | None:
    """The column of a table of events that holds its start, stop, duration, name or file."""
    spelt = {column: "".join(_words(column)) for column in sorted(columns, key=len)}
    for name in _COLUMN_NAMES[role].split():
        pattern = name
        if role in ("start", "stop", "duration"):  # 'Seizure start time (s)' is a start.
            pattern = f"(event|seizure|stage)?{name}(time)?(in)?({'|'.join(_TIME_UNITS.values())})?"
        if found := next((column for column, words in spelt.items() if re.fullmatch(pattern, words)), None):
            return found
    return None


def _cells(line: str, width: int | None = None) -> list[str]:
    """A quote is part of the text unless it encloses a cell, so that a stray one cannot swallow later rows."""
    cells = [cell.strip() for cell in line.split("\t")]
    if width is not None and any(cells[width:]) and '"' in line:  # A quoted cell may hold a tab.
        return [cell.strip() for cell in next(csv.reader([line], delimiter="\t"))]
    return [cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]


def _tab_separated(lines: list[tuple[int, str]]) -> Columns:
    # A title above the header fills only its first cell.
    lines = lines[next((place for place, (_, line) in enumerate(lines) if any(_cells(line)[1:])), 0) :]
    header = _cells(lines[0][1])
    names = [name or f"column {number + 1}" for number, name in enumerate(header)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise Dn3idError(f"the header has the column {listing(repeated)} twice. Rename one.")
    if len(names) * len(lines) > _MOST_CELLS:
        raise Dn3idError(f"{len(lines):,} rows of {len(names):,} columns are too many for a table of this kind.")
    rows = []
    for number, line in lines[1:]:
        row = _cells(line, len(names))
        if any(row[len(names) :]):
            raise Dn3idError(f"line {number} has {len(row)} cells, but the header has {len(names)}. Name every column.")
        rows.append(row + [""] * (len(names) - len(row)))
    used = [index for index, name in enumerate(header) if name or any(row[index] for row in rows)]
    return {names[index]: [row[index] for row in rows] for index in used}


def read_columns(path: Path) -> Columns:
    """Each column's cells, as they are written. The separator may be a tab, a comma or a semicolon."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise Dn3idError(f"it has more than {_LARGEST_BYTES:,} bytes, too many for a table of this kind.")
        text = decode(path.read_bytes(), "the file")
        lines = [(number + 1, line) for number, line in enumerate(text.split("\n")) if line.strip()]
        if not lines:
            return {}
        if "\t" in lines[0][1]:
            return _tab_separated(lines)
        from dn3id.readers.delimited import parse_table

        table = parse_table(text, decimal=".", numeric=False)
        return {name: table.texts(name).tolist() for name in table.cells}
    except OSError as error:
        raise Dn3idError(f"{path.name} cannot be opened ({error.strerror}).") from error
    except (Dn3idError, csv.Error) as error:
        raise Dn3idError(f"{path.name}: {error}") from error


def read_bids_columns(path: Path) -> Columns:
    """Each column also under the name that BIDS would give it, so that 'Trial Type' is found as trial_type."""
    columns = read_columns(path)
    return {"_".join(name.lower().split()): cells for name, cells in columns.items()} | columns
