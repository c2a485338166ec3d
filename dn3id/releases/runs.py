"""The metrics.json of runs that earlier releases finished."""

from pathlib import Path
from typing import Any

from dn3id.errors import warn


def _with_headline(row: dict[str, Any]) -> dict[str, Any]:
    """Before 0.3.0 the headline was accuracy or the mean absolute error, and a person was known by name alone."""
    metric = "accuracy" if "accuracy" in row["metrics"] else "mae"
    constant = row.get("majority") or row.get("median_error") or row["chance"]
    headline = {
        "metric": metric,
        "value": row["metrics"].get(metric),
        "interval": row["interval"],
        "baseline": constant,
    }
    return row | {"headline": headline, "headline_by_person": row.get("by_person", {}), "identities": None}


def upgraded(run: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`run` with the keys that `compare` reads."""
    if "headline" in run:
        return run
    if not all(row.get("by_person") for row in run["comparison"]):
        warn(f"{folder} is of dn3id 0.1.0, so its intervals are too narrow and it gets no difference. Run it again.")
    return run | {"comparison": [_with_headline(row) for row in run["comparison"]]}
