"""From a file to a sheet with a row for each sample, and to the rows of one person and session."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dn3id.errors import Dn3idError, collect_warnings, listing, suggest, warn
from dn3id.readers.delimited import Sheet, filled_lines, parse_table, read_text, separator_of
from dn3id.readers.sheets import shapes
from dn3id.readers.sheets.arff import is_arff, read_arff
from dn3id.readers.sheets.columns import named
from dn3id.readers.sheets.options import TableOptions
from dn3id.readers.sources import Part
from dn3id.text import event_name, matches

_FEW_LINES = 600  # More than a table with a row for each channel has.
_SAMPLE_NUMBER = r"(?i)sample[ _]?(num|number|no|index|idx|id)?|time[ _]?point"
# The table that was last split into parts, with what reading it warned of. Its parts are read one after another.
_last: dict[str, tuple[Sheet, dict[Part, np.ndarray], list[str]]] = {}


def given_column(reader: TableOptions, option: str, sheet: Sheet) -> str | None:
    """The column that an option names."""
    if not (wanted := getattr(reader, option)):
        return None
    if not (found := [name for name in sheet.cells if matches(name.lower(), [wanted.lower()])]):
        raise Dn3idError(f"reader.{option}: no column '{wanted}'. {suggest(wanted, sheet.cells)}")
    return str(found[0])


def _columns_for(reader: TableOptions, role: str, sheet: Sheet) -> list[str]:
    is_free = getattr(reader, role) is None
    return named(role, sheet) if is_free else list(filter(None, [given_column(reader, role, sheet)]))


def _parsed(reader: TableOptions, path: Path, most_bytes: int | None) -> Sheet:
    text, is_whole = read_text(path, reader.encoding, most_bytes)
    if is_arff(text):
        return replace(read_arff(text), is_whole=is_whole)
    separator = reader.separator or separator_of(text)
    lines = filled_lines(text, _FEW_LINES)
    if reader.axes[:1] == ("channels",) or (not reader.axes and shapes.has_channels_as_rows(lines, separator)):
        text = text if is_whole else read_text(path, reader.encoding, 16 * len(text))[0]
        comments = re.findall(r"(?m)^[#%].*\n", text[:20_000])
        most_samples = most_bytes and most_bytes // 256
        text = "".join(comments) + shapes.transposed(filled_lines(text, len(text)), separator, most_samples)
        separator = "\t"
    return replace(parse_table(text, separator=separator, decimal=reader.decimal), is_whole=is_whole)


def open_sheet(reader: TableOptions, path: Path, most_bytes: int | None = None) -> Sheet:
    """With `most_bytes`, only the start of a long file is read."""
    sheet = _parsed(reader, path, most_bytes)
    if sheet.cells.empty:
        raise Dn3idError("it holds no rows.")
    if reader.axes[:1] == ("trials",):
        taken = {name for role in ("label", "subject", "session") for name in _columns_for(reader, role, sheet)}
        return shapes.from_trial_rows(sheet, taken)
    given = [given_column(reader, option, sheet) for option in ("channel_column", "value_column")]
    if long := (None if reader.axes and not any(given) else shapes.long_columns(sheet, *given)):
        groups = [name for role in ("subject", "session", "trial") for name in _columns_for(reader, role, sheet)]
        order = _columns_for(reader, "time", sheet) + [n for n in sheet.cells if re.fullmatch(_SAMPLE_NUMBER, n)]
        return shapes.from_long(sheet, *long, list(dict.fromkeys(groups)), order[0] if order else None)
    if not reader.axes and not reader.channels:
        shapes.check_direction(sheet)
    return sheet


def rows_of_parts(reader: TableOptions, sheet: Sheet) -> dict[Part, np.ndarray]:
    """The positions of each person's and session's rows, in the order in which they first appear."""
    keys = {}
    for role in ("subject", "session"):
        if column := given_column(reader, role, sheet):
            codes, texts = pd.factorize(sheet.texts(column))
            if "" in texts:
                line = sheet.cells.index[codes == list(texts).index("")][0]
                raise Dn3idError(f"line {line} has no {role} in the column '{column}'. Fill it in.")
            if len(texts) > max(8, len(codes) / 8):
                raise Dn3idError(f"reader.{role}: the column '{column}' changes in nearly every row. Name another.")
            keys[role] = np.array([event_name(text) for text in texts], dtype=object)[codes]
    frame = pd.DataFrame({role: keys.get(role, "") for role in Part._fields}, index=range(len(sheet.cells)))
    groups = frame.groupby(list(frame), sort=False).indices
    in_order = sorted(groups.items(), key=lambda item: item[1][0])
    return {Part(subject or None, session or None): rows for (subject, session), rows in in_order}


def _split(reader: TableOptions, path: Path) -> tuple[Sheet, dict[Part, np.ndarray], list[str]]:
    status = path.stat()
    key = repr((reader, path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    if key not in _last:
        _last.clear()
        with collect_warnings() as notes:
            sheet = open_sheet(reader, path)
        _last[key] = sheet, rows_of_parts(reader, sheet), notes
    return _last[key]


def parts_of(reader: TableOptions, path: Path) -> list[Part]:
    return list(_split(reader, path)[1])


def open_part(reader: TableOptions, path: Path, part: Part | None) -> Sheet:
    if not reader.subject and not reader.session:
        return open_sheet(reader, path)
    sheet, rows, notes = _split(reader, path)
    for note in notes:
        warn(note)
    if part is None and len(rows) > 1:
        names = (", ".join(filter(None, each)) for each in rows)
        raise Dn3idError(
            f"it holds several recordings ({listing(names)}), and one is needed here. Save that one alone."
        )
    own = rows[part or next(iter(rows))]
    joins = np.flatnonzero(np.diff(own) > 1) + 1
    # People who were recorded together may take turns row by row, and then nothing is missing.
    return replace(sheet.rows(own), joins=tuple(joins.tolist()) if len(joins) < len(own) / 2 else ())
