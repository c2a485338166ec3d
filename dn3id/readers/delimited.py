"""Delimited text as devices and spreadsheets save it, to a table of cells."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from dn3id.errors import Dn3idError, listing, warn
from dn3id.text import as_number, decode

MAX_BYTES = 2 * 2**30
MAX_UNPACKING = 200  # Signals pack about five to one.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_EXCEL_HINT = r'"?sep=(.)"?[ \t,;]*(?=\n)'
_SAMPLED_LINES = 400
_SAMPLED_CHARACTERS = 200_000
MISSING = ["", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]


@dataclass(frozen=True)
class Sheet:
    """The cells of a table, with a name for each column."""

    preamble: str  # The lines above the header.
    has_header: bool
    cells: pd.DataFrame  # Indexed by line number.
    signals: tuple[str, ...] = ()  # The columns of the channels, where the table's shape tells them.
    label: str | None = None  # The column that the format itself marks as the label.
    is_whole: bool = True  # False if only the start of the file was read.
    joins: tuple[int, ...] = ()  # The positions of rows that did not follow the one above them in the file.

    def rows(self, positions: np.ndarray) -> "Sheet":
        joins = {*np.searchsorted(positions, self.joins).tolist()} - {0, len(positions)}
        return replace(self, cells=self.cells.iloc[positions], joins=tuple(sorted(joins)))

    def texts(self, column: str) -> np.ndarray:
        codes, values = pd.factorize(self.cells[column])  # An empty cell has the code -1.
        return np.array([*(str(value).strip() for value in values), ""], dtype=object)[codes]

    def numbers(self, column: str) -> np.ndarray:
        """A column as floats, with NaN for empty cells."""
        values = self.cells[column]
        if values.dtype.kind in "fiu":
            return values.to_numpy(dtype=float)
        texts = pd.Series(self.texts(column), index=values.index).str.replace("\u2212", "-")
        numbers = pd.to_numeric(texts, errors="coerce")
        faulty = texts[numbers.isna() & ~texts.isin(MISSING)]
        if len(faulty):
            raise Dn3idError(
                f"line {faulty.index[0]}, column '{column}': {faulty.iloc[0]!r:.40} is not a number. Correct it, "
                "with no thousands separator. (If the column is no signal, reader.channels can leave it out.)"
            )
        return numbers.to_numpy(dtype=float)


def _bounded(file: IO[bytes] | gzip.GzipFile, path: Path, most: int | None) -> bytes:
    limit = min(MAX_BYTES, MAX_UNPACKING * path.stat().st_size + 2**20)
    wanted = min(limit + 1, most or limit + 1)
    content = b"".join(iter(lambda: file.read(min(2**24, wanted - file.tell())), b""))
    if len(content) > limit:
        raise Dn3idError(f"it holds more than {limit:,} bytes of text, the limit for a file of its size.")
    return content


def _content(path: Path, most: int | None) -> bytes:
    if path.suffix.lower() != ".zip":
        with path.open("rb") as file:  # Browsers unpack a .gz file and keep its name.
            return _bounded(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file, path, most)
    with zipfile.ZipFile(path) as archive:
        names = [
            name
            for name in archive.namelist()
            if name.lower().endswith((".csv", ".tsv", ".txt", ".arff")) and not Path(name).name.startswith(".")
        ]
        names = [name for name in names if not name.lower().endswith(".txt")] or names
        if len(names) != 1:
            raise Dn3idError(f"the archive must hold one table, and holds {listing(names)}. Unpack it.")
        with archive.open(names[0]) as member:
            return _bounded(member, path, most)


def read_text(path: Path, encoding: str | None = None, most_bytes: int | None = None) -> tuple[str, bool]:
    """The text of a plain, gzipped or zipped file, or its lines within `most_bytes`, and whether that is all of it."""
    try:
        content = _content(path, most_bytes)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise Dn3idError(f"the archive is damaged or cut short ({error}). Copy or download it again.") from error
    if len(content) != most_bytes:
        return decode(content, "the file", encoding), True
    if b"\x00" not in content[:400]:  # In UTF-8 the cut may fall within a letter.
        content = content.rstrip(bytes(range(128, 256)))
    text = decode(content, "the file", encoding)
    return text.rpartition("\n")[0] or text, False


def split_line(line: str, separator: str) -> list[str]:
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


def filled_lines(text: str, most: int) -> list[str]:
    """Of the first `most` lines, those that are neither empty nor comments."""
    return [line for line in text.split("\n", most)[:most] if not _is_blank(line) and not _is_comment(line)]


def separator_of(text: str) -> str:
    """The first separator that cuts nearly every line of the body. Commas come late: they may be decimal."""
    if hint := re.match(_EXCEL_HINT, text):
        return hint[1]
    body = [line[:2000] for line in filled_lines(text, _SAMPLED_LINES)]
    body = body[len(body) // 2 :]
    for separator in _SEPARATORS:
        if sum(len(split_line(line, separator)) > 1 for line in body) >= 0.8 * len(body):
            return separator
    return ";"  # One column.


def _header_and_body(lines: list[str], separator: str, numeric: bool) -> tuple[int | None, int]:
    """The indices of the header, if there is one, and of the first line of values."""
    rows = {index: split_line(line, separator) for index, line in enumerate(lines) if not _is_blank(line)}
    body = {index: row for index, row in rows.items() if not _is_comment(lines[index])}
    if not body:
        raise Dn3idError("it holds no rows.")
    if not numeric:
        width = Counter(map(len, body.values())).most_common(1)[0][0]
        headers = [index for index, row in body.items() if sum(map(bool, row)) + _is_indexed(row) > width / 2]
        if not headers:
            raise Dn3idError("it has no header that names its columns. Add one.")
        return headers[0], headers[0] + 1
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
    # A row with a time and a marker alone may come before the first sample.
    named = [index for index in named if index == named[0] or not re.search(r"\d:\d\d", rows[index][0])]
    if not named:
        return None, values[0]
    # Sparse rows after the header are values too, with cells missing.
    later = [index for index in body if index > named[-1]]
    return named[-1], min(index for index in later if counts[index] or re.search(r"\d:\d\d", body[index][0]))


def _decimal(rows: list[list[str]], separator: str) -> str:
    cells = [cell for row in rows for cell in row if _is_numeric(cell)]
    commas = [cell for cell in cells if "," in cell]
    if not commas or any(cell.rfind(".") > cell.rfind(",") for cell in commas):
        return "."
    grouped = all(re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", cell) for cell in commas)
    if grouped and separator != ";":
        raise Dn3idError(f"'{commas[0]}' may have a decimal or a thousands comma. Set reader.decimal.")
    return ","


def _with_unnamed(names: list[str], sample: list[list[str]], separator: str) -> list[str]:
    """A header one name short: R names no column of row numbers, and muse-lsl at times none of markers."""
    rows = [row for row in sample if len(row) == len(names) + 1]
    may_be_decimal = separator == "," and not any("." in cell for row in rows for cell in row)
    if may_be_decimal or not any(row[-1] for row in rows) or max(map(len, sample)) > len(names) + 1:
        return names
    if [row[0] for row in sample] == [str(number + 1) for number in range(len(sample))]:
        return ["", *names]
    return [*names, ""] if np.mean([row[-1] in ("", "0", "0.0") for row in rows]) > 0.5 else names


def _distinct(names: list[str], numeric: bool) -> list[str]:
    """OpenBCI calls several columns Other, and such are numbered. Two columns of one channel are an error."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    spare = [
        name for name in repeated if numeric and re.fullmatch(r"(?i)other|not used|unused|reserved|aux|n/?a", name)
    ]
    if twice := [name for name in repeated if name not in spare]:
        raise Dn3idError(f"the header has the column {listing(twice)} twice. Rename one.")
    return [f"{name} #{number + 1}" if name in spare else name for number, name in enumerate(names)]


def _without_broken_end(text: str, separator: str) -> str:
    """A recorder that is stopped while it writes leaves half a line, whose last number may be cut too."""
    *earlier, last = text[-100_000:].rsplit("\n", 4)
    if len(earlier) < 4 or _is_blank(last) or _is_comment(last):
        return text
    if len(split_line(last, separator)) >= min(len(split_line(line, separator)) for line in earlier[1:]):
        return text
    warn("the last line is cut short, and was left out")
    return text[: -len(last)]


def read_table(path: Path, *, numeric: bool = True) -> Sheet:
    return parse_table(read_text(path)[0], numeric=numeric)


def parse_table(text: str, *, separator: str | None = None, decimal: str | None = None, numeric: bool = True) -> Sheet:
    """With `numeric`, the header is the line above the first row of numbers; without, the first full line."""
    separator = separator or separator_of(text)
    text = _without_broken_end(text, separator) if numeric else text
    lines = text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    lines = lines[: max(40, sum(total < _SAMPLED_CHARACTERS for total in accumulate(map(len, lines))))]
    if re.match(_EXCEL_HINT, text):
        lines[0] = ""
    header, first = _header_and_body(lines, separator, numeric)
    sample = [split_line(line, separator) for line in lines[first:] if not _is_blank(line) and not _is_comment(line)]
    names = [] if header is None else split_line(lines[header].lstrip("#% ") if numeric else lines[header], separator)
    names = _with_unnamed(names, sample, separator) if names and numeric else names
    width = max(len(names), *map(len, sample), 1)
    if names and any(any(row[len(names) :]) for row in sample):
        raise Dn3idError(
            f"the header on line {(header or 0) + 1} names {len(names)} columns, but rows have {width}. "
            "Name every column; with decimal commas, separate the columns by semicolons."
        )
    names += [""] * (width - len(names))
    names = [" ".join(name.split()) or f"column {number + 1}" for number, name in enumerate(names)]
    names = _distinct(names, numeric)
    cells = _cells(text, first, names, separator, decimal or _decimal(sample, separator), numeric)
    while cells.shape[1] > 1 and cells.columns[-1] == f"column {cells.shape[1]}" and cells.iloc[:, -1].isna().all():
        cells = cells.iloc[:, :-1]  # Each line ends in a separator.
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
