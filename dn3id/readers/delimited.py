"""Delimited text as devices and spreadsheets save it, to a table of cells."""

import csv
import gzip
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from dn3id.errors import Dn3idError, listing
from dn3id.text import as_number, decode

MAX_BYTES = 2 * 2**30
MAX_UNPACKING = 200  # Signals pack about five to one.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLED_LINES = 400
_MISSING = ["", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]


@dataclass(frozen=True)
class Sheet:
    """The cells of a table, with a name for each column."""

    preamble: str  # The lines above the header.
    has_header: bool
    cells: pd.DataFrame  # Indexed by line number.

    def texts(self, column: str) -> np.ndarray:
        return self.cells[column].astype(object).fillna("").astype(str).str.strip().to_numpy(dtype=object)

    def numbers(self, column: str) -> np.ndarray:
        """A column as floats, with NaN for empty cells."""
        values = self.cells[column]
        if values.dtype.kind in "fiu":
            return values.to_numpy(dtype=float)
        texts = pd.Series(self.texts(column), index=values.index).str.replace("\u2212", "-")
        numbers = pd.to_numeric(texts, errors="coerce")
        faulty = texts[numbers.isna() & ~texts.isin(_MISSING)]
        if len(faulty):
            raise Dn3idError(
                f"line {faulty.index[0]}, column '{column}': {faulty.iloc[0]!r:.40} is not a number. Correct it, "
                "with no thousands separator. (If the column is no signal, reader.channels can leave it out.)"
            )
        return numbers.to_numpy(dtype=float)


def _bounded(file: IO[bytes] | gzip.GzipFile, path: Path) -> bytes:
    limit = min(MAX_BYTES, MAX_UNPACKING * path.stat().st_size + 2**20)
    content = b"".join(iter(lambda: file.read(min(2**24, limit + 1 - file.tell())), b""))
    if len(content) > limit:
        raise Dn3idError(f"it holds more than {limit:,} bytes of text, the limit for a file of its size.")
    return content


def _content(path: Path) -> bytes:
    if path.suffix.lower() != ".zip":
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return _bounded(file, path)
    with zipfile.ZipFile(path) as archive:
        names = [
            name
            for name in archive.namelist()
            if name.lower().endswith((".csv", ".tsv", ".txt")) and not Path(name).name.startswith(".")
        ]
        names = [name for name in names if not name.lower().endswith(".txt")] or names
        if len(names) != 1:
            raise Dn3idError(f"the archive must hold one table, and holds {listing(names)}. Unpack it.")
        with archive.open(names[0]) as file:
            return _bounded(file, path)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error as error:
        raise Dn3idError(f"it is not delimited text: {error}.") from error


def _is_numeric(cell: str) -> bool:
    return as_number(re.sub(r"[,.'\xa0\u202f]", "", cell.replace("\u2212", "-"))) is not None


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0')


def _is_comment(line: str) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is a value."""
    return bool(re.match(r'[" ]*(%|#(?![A-Z/0]+[!?]|N/A))', line))


def _is_indexed(header: list[str]) -> bool:
    """pandas leaves the name of its index column empty."""
    return len(header) > 1 and not header[0] and all(header[1:])


def _separator(lines: list[str]) -> str:
    """The first separator that cuts nearly every line of the body. Commas come late: they may be decimal."""
    body = [line for line in lines if not _is_blank(line) and not _is_comment(line)]
    body = body[len(body) // 2 :]
    for separator in _SEPARATORS:
        if sum(len(_split(line, separator)) > 1 for line in body) >= 0.8 * len(body):
            return separator
    return ";"  # One column.


def _layout(lines: list[str], separator: str, numeric: bool) -> tuple[int | None, int]:
    """The indices of the header, if there is one, and of the first line of values."""
    rows = {index: _split(line, separator) for index, line in enumerate(lines) if not _is_blank(line)}
    body = {index: row for index, row in rows.items() if not _is_comment(lines[index])}
    if not body:
        raise Dn3idError("it holds no rows.")
    if not numeric:
        width = Counter(map(len, body.values())).most_common(1)[0][0]
        header = next(index for index, row in body.items() if sum(map(bool, row)) + _is_indexed(row) > width / 2)
        return header, header + 1
    counts = {index: sum(map(_is_numeric, row)) for index, row in body.items()}
    usual = int(np.median(list(counts.values())[len(counts) // 2 :]))
    width = int(np.median([len(row) for row in list(body.values())[len(body) // 2 :]]))
    values = [index for index, count in counts.items() if count > usual / 2 and len(body[index]) > width / 2]
    if not usual or not values:
        raise Dn3idError("it holds no rows of numbers, so it is not a recording.")
    # pandas heads its columns 0, 1, 2.
    first = [cell for cell in body[values[0]] if cell]
    if (
        len(first) > 1
        and any(first == [str(start + step) for step in range(len(first))] for start in (0, 1))
        and len(values) > 1
    ):
        return values[0], values[1]
    above = [index for index, row in rows.items() if index < values[0] and sum(map(bool, row)) > usual / 2]
    above = [index for index in above if len(rows[index]) >= width - 1 or not _is_comment(lines[index])]
    # A line of units may lie between the names and the values.
    units = re.compile(r"(?i)[(\[]?([u\xb5\u03bcmn]?v|m?s|-)?[)\]]?")
    named = [index for index in above if not all(units.fullmatch(cell) for cell in rows[index])]
    named = [index for index in named if sum(map(_is_numeric, rows[index])) <= usual / 2 and lines[index][0] != "%"]
    if not named:
        return None, values[0]
    # Sparse rows after the header are values too, with cells missing.
    return named[-1], min(index for index, count in counts.items() if index > named[-1] and count)


def _decimal(rows: list[list[str]], separator: str) -> str:
    cells = [cell for row in rows for cell in row if _is_numeric(cell)]
    commas = [cell for cell in cells if "," in cell]
    if not commas or any(cell.rfind(".") > cell.rfind(",") for cell in commas):
        return "."
    grouped = all(re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", cell) for cell in commas)
    if grouped and separator != ";":
        raise Dn3idError(f"'{commas[0]}' may have a decimal or a thousands comma. Set reader.decimal.")
    return ","


def read_table(
    path: Path,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    numeric: bool = True,
) -> Sheet:
    """With `numeric`, the header is the line above the first row of numbers; without, the first full line."""
    text = decode(_content(path), "the file", encoding)
    lines = text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's
        separator, lines[0] = separator or hint[1], ""
    separator = separator or _separator(lines)
    header, first = _layout(lines, separator, numeric)
    sample = [_split(line, separator) for line in lines[first:] if not _is_blank(line) and not _is_comment(line)]
    names = [] if header is None else _split(lines[header].lstrip("#% ") if numeric else lines[header], separator)
    width = max(len(names), *map(len, sample), 1)
    if names and any(any(row[len(names) :]) for row in sample):
        raise Dn3idError(
            f"the header on line {(header or 0) + 1} names {len(names)} columns, but rows have {width}. "
            "Name every column; with decimal commas, separate the columns by semicolons."
        )
    names += [""] * (width - len(names))
    names = [" ".join(name.split()) or f"column {number + 1}" for number, name in enumerate(names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise Dn3idError(f"the header has the column {listing(repeated)} twice. Rename one.")
    cells = _cells(text, first, names, separator, decimal or _decimal(sample, separator), numeric)
    return Sheet("\n".join(lines[: first if header is None else header]), header is not None, cells)


def _cells(text: str, first: int, names: list[str], separator: str, decimal: str, numeric: bool) -> pd.DataFrame:
    body = "\n" * first + "".join(text.split("\n", first)[first:])  # Lines keep their numbers.
    if numeric and ("#" in body or "%" in body):
        body = re.sub(r"(?m)^[#%] .*$", "", body)
    options = {
        "sep": r"\s+" if separator == " " else separator,
        "names": names,
        "skiprows": first,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": [""],
        "index_col": False,
        "low_memory": False,
    }
    try:
        cells = pd.read_csv(io.StringIO(body), decimal=decimal, dtype=None if numeric else str, **options)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise Dn3idError(f"its rows do not form a table: {str(error).strip()}.") from error
    cells.index += first + 1
    for name in names:
        if cells[name].dtype.kind not in "fiub":
            column = cells[name].astype(object).fillna("").astype(str).str.strip()
            if decimal == ",":  # pandas leaves the commas in a column that also holds text.
                if len(dotted := column[column.str.fullmatch(r"-?[0-9]+\.[0-9]+")]):
                    raise Dn3idError(
                        f"line {dotted.index[0]}, column '{name}': '{dotted.iloc[0]}' has a point, where other "
                        "numbers have a decimal comma. Use one decimal mark, and no thousands separator."
                    )
                column = column.str.replace(r"^(-?[0-9]+),([0-9]+)", r"\1.\2", regex=True)
            cells[name] = column.mask(column == "")
    return cells.dropna(how="all")
