"""The table of participants that has the column which a study is to predict."""

from collections.abc import Collection
from pathlib import Path

from dn3id.data.drafting.lines import Draft
from dn3id.errors import Dn3idError, counted, listing, suggest
from dn3id.readers.participants import traits_of
from dn3id.readers.sidecar import read_columns

_LARGEST_BYTES = 2**22
_MOST_TABLES = 20
_USUAL_NAME = "participants.tsv"


def _tables(root: Path) -> list[Path]:
    """The small tables at the top of the folder, with those that are named as BIDS names them first."""
    paths = [path for path in root.iterdir() if path.suffix.lower() in (".tsv", ".csv", ".txt") and path.is_file()]
    small = [path for path in paths if path.stat().st_size < _LARGEST_BYTES and not path.name.startswith(".")]
    small.sort(key=lambda path: (path.name != _USUAL_NAME, path.stem.lower() != "participants", path.stat().st_size))
    return small[:_MOST_TABLES]


def find_column(root: Path, column: str) -> tuple[Path, str]:
    """The table that has this column, and its own spelling of the column's name."""
    known: list[str] = []
    for path in _tables(root):
        try:
            names = list(read_columns(path))
        except Dn3idError:
            if path.stem.lower() == "participants":
                raise
            continue  # Any other file need not be a table.
        if fitting := [name for name in names if name.casefold() == column.casefold()]:
            return path, column if column in fitting else fitting[0]
        known += names
    if known:
        raise Dn3idError(f"--target: no table in {root} has a column '{column}'. {suggest(column, {'event', *known})}")
    raise Dn3idError(
        f"--target {column}: {root} has no table of participants. Add {_USUAL_NAME}, with the columns participant_id "
        f"and {column} and a row for each person. To predict the recordings' events, use --target event."
    )


def draft_participants(draft: Draft, table: Path, column: str, people: Collection[str]) -> list[str]:
    """Name the table, and return the column's value for each person who has one."""
    draft.add("participants", table.name, f"its column {column} is predicted")
    of_person = traits_of(draft.settings(), people).get(column)
    if of_person is None:
        raise Dn3idError(
            f"--target {column}: in {table.name}, that column holds the ids, or differs between the rows of one "
            "person. Choose a column with one value for each person. For labels within recordings, use --target event."
        )
    if lacking := [person for person in people if person not in of_person]:
        draft.say(f"CHECK: no {column} is given for {counted(len(lacking), 'person')}: {listing(lacking)}.")
    values = [of_person[person] for person in people if person in of_person]
    if len(set(values)) < 2:
        raise Dn3idError(
            f"--target {column}: there is nothing to tell apart, since the people who have recordings all have the "
            f"value {listing(set(values))} in {table.name}. Choose another column."
        )
    return values
