"""Finished runs side by side, from their metrics.json."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation.cautions import BEST_OF_MANY, MANY_VARIANTS
from dn3id.evaluation.combining import Headline
from dn3id.evaluation.pairing import ByPerson, Difference, have_one_chance, paired_difference, same_people
from dn3id.evaluation.verdict import Record
from dn3id.releases import runs
from dn3id.report import tables
from dn3id.report.terminal import fitted_text
from dn3id.storage import read_json
from dn3id.study.folder import FORMAT, METRICS


class _Level(Record):
    level: str
    leaky: bool = False
    notes: list[str] = []


class _Blind(Record):
    knowing: str | None


class _Row(Record):
    cell: str
    condition: str
    headline: Headline
    headline_by_person: ByPerson
    identities: dict[str, list[str]] | None  # None: they were not recorded.
    blind: _Blind | None = None
    chance: float | None
    people: int
    leakage: _Level
    target: str | None = None
    p_value: float | None = None
    cautions: list[str] = []


class _Run(Record):
    target: str
    simulated: bool
    comparison: list[_Row]


def _read(folder: Path) -> _Run:
    if not (folder / METRICS).exists():
        raise Dn3idError(f"{folder} holds no finished run: it has no {METRICS}. Give the folder of a run that ended.")
    try:
        run = _Run.model_validate(runs.upgraded(read_json(folder / METRICS, what="run", version=FORMAT), folder))
    except (ValidationError, LookupError, TypeError) as error:
        raise Dn3idError(f"{folder / METRICS} is damaged. Restore it from a copy, or run it again.") from error
    return run


def _difference(row: _Row, name: str, first: _Row, first_name: str) -> Difference | None:
    if row.headline.metric != first.headline.metric:
        warn(
            f"{name} is scored by {row.headline.metric} and {first_name} by {first.headline.metric}, so it gets no "
            "difference. Run both with one experiment.metric."
        )
        return None
    if not have_one_chance(row.chance, first.chance):
        warn(f"{name} has another number of classes than {first_name}, so it gets no difference.")
        return None
    if not (row.headline_by_person and first.headline_by_person):
        return None
    if row.identities is None or first.identities is None:
        pairs = {person: person for person in row.headline_by_person}
        warn(f"The people of {name} and {first_name} are paired by name alone. Check that they are the same people.")
    else:
        pairs = same_people(row.identities, first.identities)
    difference = paired_difference(row.headline_by_person, first.headline_by_person, first_name, pairs)
    if difference is None:
        warn(f"{name} tested none of the people of {first_name}, so it gets no difference.")
    return difference


def compared(folders: Sequence[Path]) -> list[dict[str, Any]]:
    """A record for each row of each run. Differences are from the very first, where both have one target."""
    rows = [(folder, run, row) for folder in folders for run in [_read(folder)] for row in run.comparison]
    records: list[dict[str, Any]] = []
    for folder, run, row in rows:
        name, target = ", ".join(filter(None, [str(folder), row.cell, row.condition])), row.target or run.target
        is_alike = bool(records) and target == records[0]["target"]
        records.append(
            {"name": name, "target": target}
            | row.headline.model_dump()
            | {"knowing": row.blind.knowing if row.blind else None, "p_value": row.p_value}
            | {"chance": row.chance, "people": row.people}
            | {"difference": _difference(row, name, rows[0][2], records[0]["name"]) if is_alike else None}
            | {"level": row.leakage.level, "leaky": row.leakage.leaky or row.leakage.level == "samples"}
            | {"simulated": run.simulated, "cautions": [*row.cautions, *row.leakage.notes]}
        )
    rivals = {record["name"] for record in records if record["difference"]}
    if len(folders) > 1 and len(rivals) + 1 >= MANY_VARIANTS:
        warn(BEST_OF_MANY.format(count=len(rivals) + 1))
    return records


def _score(record: dict[str, Any]) -> str:
    words = [tables.title_of(record["metric"]), tables.shown(record["value"], record["metric"])]
    if record["leaky"]:
        words.append("LEAKY")
    if record["simulated"]:
        words.append("(SIMULATED)")
    return " ".join(words)


def _if_varied(title: str, texts: list[str]) -> list[str]:
    return [title, *(texts if len(set(texts)) > 1 else [""] * len(texts))]


def cautions_of(records: Sequence[dict[str, Any]]) -> list[str]:
    """Each once, under the names of its rows."""
    names: dict[str, list[str]] = {}
    for record in records:
        for text in record["cautions"]:
            names.setdefault(text, []).append(record["name"])
    return [f"Caution: {listing(of_text, 3)}: {text}" for text, of_text in names.items()]


def as_text(records: Sequence[dict[str, Any]]) -> str:
    """`--json` has whatever does not fit."""
    differences = [tables.difference_text(row["difference"], row["metric"], row["people"]) for row in records]
    needed = [
        ["", *(row["name"] for row in records)],
        _if_varied("Target", [row["target"] for row in records]),
        ["Score", *map(_score, records)],
        ["No EEG", *(tables.shown(row["baseline"], row["metric"]) for row in records)],
        ["From the first (95%)", *differences],
    ]
    optional = [
        ["Both sides share", *(tables.sharing_text(row["level"], is_leaky=False) for row in records)],
        ["Score's 95%", *(tables.interval_text(row["interval"], row["metric"]) for row in records)],
        ["People", *(str(row["people"]) for row in records)],
    ]
    return fitted_text(needed, optional)
