"""What is known of each person: BIDS's participants.tsv, or any table with a row for each."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from dn3id.config.dataset import DatasetSettings
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.readers import moabb_source
from dn3id.readers.discover import discover
from dn3id.readers.sidecar import Columns, is_given, read_columns
from dn3id.readers.spelling import one_spelling
from dn3id.text import as_number, event_name

_MOST_CODES = 5
_ID_COLUMNS = re.compile(r"(?i)(participant|subject|subj|sub|person|thinker|patient)[ _.-]?(id|code|name)?|id")
# How R, pandas, databases and people write that a value is not known. "None" and "no" may be real answers.
_NO_VALUE = re.compile(r"(?i)[<(#]?n ?[./\\]? ?a\.?[>)]?|null|[-\u2013\u2014?.]+|#(value!|ref!|div/0!|name\?)")


def participants_path(settings: DatasetSettings) -> Path:
    if settings.participants is not None:
        tried = settings.places_of("participants")
    else:
        tried = [settings.toplevel / "participants.tsv"] if settings.toplevel else []
    if found := next((path for path in tried if path.is_file()), None):
        return found
    raise Dn3idError(
        f"{settings.about('participants')}: no table of the participants was found (tried: {listing(tried)}). "
        "Set this key to a TSV or CSV file with a header and one row for each person."
    )


def holds_quantities(values: Iterable[str]) -> bool:
    """Whether a column holds amounts, such as ages, and not the names or codes of classes."""
    return len({as_number(text) for text in values} - {None}) > _MOST_CODES


def _has_value(cell: str, column: Container[str]) -> bool:
    """A dash is a class only in a column that also has plus signs."""
    is_sign = cell == "-" and "+" in column
    return is_sign or (is_given(cell) and not _NO_VALUE.fullmatch(cell))


def _with_decimal_points(cells: list[str]) -> list[str]:
    """A column of numbers such as 20,5 as 20.5. One that has only the likes of 1,200 may mean thousands, and stays."""
    given = [cell for cell in cells if _has_value(cell, ())]
    decimals = [cell.partition(",")[2] for cell in given if "," in cell]
    are_numbers = all(re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)?", cell) for cell in given)
    points = [cell.replace(",", ".") for cell in cells]
    return (
        points if are_numbers and any(len(digits) != 3 for digits in decimals) and holds_quantities(points) else cells
    )


def _bare(name: str) -> str:
    return re.sub(r"(?i)^sub-", "", name)


def _loose(name: str) -> str:
    """A spreadsheet saves the id 007 as 7, or as 7.0."""
    return re.sub(r"^0+(?=[0-9]+$)", "", event_name(_bare(name)))


def _owners(ids: Sequence[str], people: Sequence[str]) -> list[str]:
    """The person that each row is about. A looser spelling counts only where it can mean one person and one id."""
    owners = {name: name for name in ids if name in people}
    for spelling in (_bare, _loose):
        free_people, free_ids = defaultdict(list), defaultdict(list)
        for person in set(people) - set(owners.values()):
            free_people[spelling(person)].append(person)
        for name in set(ids) - set(owners):
            free_ids[spelling(name)].append(name)
        for key, names in free_ids.items():
            if len(names) == len(free_people[key]) == 1:
                owners[names[0]] = free_people[key][0]
    return [owners.get(name, name if _bare(name) in people else _bare(name)) for name in ids]


def _id_column(columns: Columns, people: Sequence[str]) -> str:
    """Of the columns that are named like ids, or else the first two, the one that names most of the people."""
    named = [name for name in columns if _ID_COLUMNS.fullmatch(name)] or list(columns)[:2]
    return max(named, key=lambda name: len(set(_owners(columns[name], people)) & set(people)))


def _people(settings: DatasetSettings) -> list[str]:
    if settings.moabb is not None:
        return moabb_source.subjects(settings)[0]
    if settings.toplevel is None:
        return []
    with collect_warnings():  # Building the dataset gives the same ones.
        return [source.thinker for source in discover(settings).sources]


def traits_of(settings: DatasetSettings, people: Iterable[str] | None = None) -> dict[str, dict[str, str]]:
    """Column, to person, to the cell's text. Cells that are empty or n/a are left out.

    People are spelt as the dataset spells them, whether or not the table's ids start with `sub-`.
    `people` saves searching the dataset's folder for their names.
    """
    path = participants_path(settings)
    known = list(dict.fromkeys(_people(settings) if people is None else people))
    try:
        columns = read_columns(path)
    except Dn3idError as error:
        raise Dn3idError(f"{settings.about('participants')}: {error}") from error
    if len(columns) < 2:
        raise Dn3idError(f"{path} needs a column of ids and at least one more. It has: {listing(columns)}.")
    id_column = _id_column(columns, known)
    ids = columns.pop(id_column)
    owners = _owners(ids, known)
    if known and not set(owners) & set(known):
        raise Dn3idError(
            f"{path}: its column '{id_column}' has the ids {listing(ids, 4)}, but the people of {settings.name} are "
            f"{listing(known, 4)}. Spell them alike, in a column named participant_id."
        )
    traits = {}
    for column, written in columns.items():
        cells = _with_decimal_points(written)
        found = defaultdict(set)
        values = set(cells)
        rows = [row for row in zip(owners, cells, strict=True) if is_given(row[0]) and _has_value(row[1], values)]
        classes = one_spelling((cell for _, cell in rows), f"{path.name}, column '{column}'")
        for person, cell in rows:
            found[person].add(classes[cell])
        if differing := [person for person, texts in found.items() if len(texts) > 1]:
            warn(f"{path.name}: the column '{column}' is left out, as rows of {listing(differing, 3)} differ in it.")
        else:
            traits[column] = {person: texts.pop() for person, texts in found.items()}
    return traits
