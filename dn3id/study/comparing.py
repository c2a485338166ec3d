"""Finished runs side by side, from their metrics.json."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dn3id.errors import Dn3idError, warn
from dn3id.evaluation.combining import ByPerson, paired_difference
from dn3id.evaluation.intervals import Interval
from dn3id.evaluation.verdict import Record
from dn3id.report import tables
from dn3id.storage import read_json
from dn3id.study.folder import FORMAT, METRICS


class _Level(Record):
    level: str
    leaky: bool = False


class _Row(Record):
    cell: str
    condition: str
    metrics: dict[str, float | None]
    interval: Interval | None
    chance: float | None
    people: int
    leakage: _Level
    by_person: ByPerson = {}
    target: str | None = None

    @property
    def metric(self) -> str:
        return "accuracy" if "accuracy" in self.metrics else "mae"


class _Run(Record):
    target: str
    simulated: bool
    comparison: list[_Row]


def _read(folder: Path) -> _Run:
    if not (folder / METRICS).exists():
        raise Dn3idError(f"{folder} holds no finished run: it has no {METRICS}. Give the folder of a run that ended.")
    try:
        run = _Run.model_validate(read_json(folder / METRICS, what="run", version=FORMAT))
    except ValidationError as error:
        raise Dn3idError(f"{folder / METRICS} is damaged. Restore it from a copy, or run it again.") from error
    if not all(row.by_person for row in run.comparison):
        warn(f"{folder} is of dn3id 0.1.0, so its intervals are too narrow and it gets no difference. Run it again.")
    return run


def compared(folders: Sequence[Path]) -> list[dict[str, Any]]:
    """A record for each row of each run. Differences are from the very first, where both have one target."""
    rows = [(folder, run, row) for folder in folders for run in [_read(folder)] for row in run.comparison]
    records: list[dict[str, Any]] = []
    for folder, run, row in rows:
        target = row.target or run.target
        is_alike = bool(records) and (target, row.metric) == (records[0]["target"], records[0]["metric"])
        difference = paired_difference(row.by_person, rows[0][2].by_person, records[0]["name"]) if is_alike else None
        records.append(
            {"name": ", ".join(filter(None, [str(folder), row.cell, row.condition])), "target": target}
            | {"metric": row.metric, "value": row.metrics.get(row.metric), "interval": row.interval}
            | {"chance": row.chance, "people": row.people, "difference": difference, "level": row.leakage.level}
            | {"leaky": row.leakage.leaky or row.leakage.level == "samples", "simulated": run.simulated}
        )
    return records


def as_text(records: Sequence[dict[str, Any]]) -> str:
    header = ["", "Target", "Score", "95% over people", tables.DIFFERENCE, "Chance", "People", "Test shares"]
    lines = [
        [
            own["name"] + " (SIMULATED)" * own["simulated"],
            own["target"],
            f"{tables.title_of(own['metric'])} {tables.shown(own['value'], own['metric'])}",
            tables.interval_text(own["interval"], own["metric"]),
            tables.difference_text(own["difference"], own["metric"], own["people"]),
            tables.shown(own["chance"]),
            str(own["people"]),
            tables.sharing_text(own["level"], is_leaky=own["leaky"]),
        ]
        for own in records
    ]
    return tables.plain_text([header, *lines])
