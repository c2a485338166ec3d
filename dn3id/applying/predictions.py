"""What `predict` gives, and the files that it writes."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id.errors import Dn3idError, counted, listing
from dn3id.new_data.recipe import file_ending
from dn3id.storage import write_text
from dn3id.text import as_number

if TYPE_CHECKING:
    import pandas as pd

_MOST_PEOPLE_SHOWN = 50
_ANNOTATIONS_ENDING = "_annotations.txt"


@dataclass(frozen=True, repr=False)
class Predictions:
    """A model's answers for some recordings. `dn3id.predict` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each window: `file`, `onset` and `duration` in seconds, `predicted`, and `p_CLASS` for each class.
    people : pandas.DataFrame or None
        For a trait, a row for each person: `person`, `files`, `windows`, `predicted`, and the mean of each `p_CLASS`.
    errors : dict
        For each file that could not be used, why.
    simulated : bool
        Whether the model was fitted on simulated data.
    """

    table: "pd.DataFrame"
    people: "pd.DataFrame | None"
    errors: dict[str, str]
    simulated: bool

    def annotations(self, file: str | Path | None = None) -> Any:
        """One file's windows as `mne.Annotations`, for `raw.set_annotations`.

        Parameters
        ----------
        file : str or Path, optional
            As the table names it. It may be left out if there is only one.

        Returns
        -------
        mne.Annotations
            Each is named by its predicted class or value. Onsets count from the recording's first sample.
        """
        import mne

        files = list(self.table["file"].unique())
        if (file is None and len(files) != 1) or (file is not None and str(file) not in files):
            raise Dn3idError(f"Name one of the files: {listing(files)}.")
        rows = self.table[self.table["file"] == str(file or files[0])]
        return mne.Annotations(rows["onset"], rows["duration"], list(map(_description, rows["predicted"])))

    def save(self, path: str | Path) -> list[Path]:
        """Write the table as CSV, and beside it the annotations and any decisions about people.

        Parameters
        ----------
        path : str or Path
            Such as day3.csv. Annotations then go to day3_annotations/, and people to day3_people.csv.

        Returns
        -------
        list of Path
            The table, the folder of annotations, and the table of people if there is one.
        """
        path = Path(path).expanduser()
        written = [path, path.with_name(f"{path.stem}_annotations")]
        write_text(path, as_csv(self.table))
        for stale in written[1].glob(f"*{_ANNOTATIONS_ENDING}"):
            stale.unlink()
        by_file = dict(list(self.table.groupby("file", sort=False)))
        for file, stem in _distinct_stems(list(map(str, by_file))).items():
            write_text(written[1] / f"{stem}{_ANNOTATIONS_ENDING}", _as_annotations(by_file[file]))
        if self.people is not None:
            written.append(path.with_name(f"{path.stem}_people.csv"))
            write_text(written[-1], as_csv(self.people))
        return written

    def __repr__(self) -> str:
        table = self.table
        lines = [f"{counted(len(table), 'window')} of {counted(table['file'].nunique(), 'recording')}."]
        if any(column.startswith("p_") for column in table) and len(table):
            counts = Counter(table["predicted"]).most_common()
            lines[0] += f" Predicted: {listing(f'{name} {count:,}' for name, count in counts)}."
        if self.people is not None and len(self.people):
            lines.append(self.people.to_string(index=False, float_format="{:.3f}".format, max_rows=_MOST_PEOPLE_SHOWN))
        if self.errors:
            lines.append(f"{counted(len(self.errors), 'recording')} could not be used.")
        if self.simulated:
            lines.append("The model was fitted on SIMULATED data.")
        return "\n".join(lines)


def _description(predicted: Any) -> str:
    return predicted if isinstance(predicted, str) else f"{predicted:.6g}"


def as_csv(table: "pd.DataFrame") -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(map(_cell, row) for row in table.itertuples(index=False))
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, float):
        return f"{value:.12g}"
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula and as_number(value) is None else value


def _as_annotations(rows: "pd.DataFrame") -> str:
    """MNE's text format, which has no way to quote a comma, a # or a line's end."""
    lines = ["# MNE-Annotations", "# onset, duration, description"]
    for onset, duration, predicted in zip(rows["onset"], rows["duration"], rows["predicted"], strict=True):
        description = re.sub(r"[,#\r\n]", "_", _description(predicted))
        lines.append(f"{onset:.12g},{duration:.12g},{description}")
    return "\n".join(lines) + "\n"


def _distinct_stems(files: list[str]) -> dict[str, str]:
    """Each file's own name, after as many of its folders as tell all of them apart."""

    def stem(file: str, depth: int) -> str:
        path = Path(file)
        name = path.name[: len(path.name) - len(file_ending(path))] if "[" not in path.name else path.name
        return re.sub(r"[^\w.-]+", "_", "_".join([*path.parts[-depth:-1], name])).strip("._")[-200:]

    for depth in range(1, max((len(Path(file).parts) for file in files), default=0) + 1):
        stems = {file: stem(file, depth) for file in files}
        if len({each.lower() for each in stems.values()}) == len(files):
            return stems
    return {file: f"{number}_{stem(file, 1)}" for number, file in enumerate(files, 1)}
