"""The three real sets as the identification benchmarks use them, and a way to load a config built in Python."""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dn3id

SETS = {
    "eegmat": {"recipe": "eegmat", "toplevel": "${EEG_DATA}/eegmat"},
    "feis": {"recipe": "feis", "toplevel": "${EEG_DATA}/feis"},
    "eegmmidb": {
        "recipe": "physionet_mmi",
        "toplevel": "${EEG_DATA}/eegmmidb",
        "exclude_sessions": ["*R0[3-9]", "*R1?"],
        "stride": "window",
    },
}
GRAZ = {"toplevel": "${EEG_DATA}/people/graz2b", "events": ["left", "right"], "tmin": 0, "tlen": 4}
HEADER = {"sfreq": 256, "preprocess": ["average_reference"]}


def parser(description: str | None, name: str) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("data", type=Path, help="the folder that holds eegmat/, feis/, eegmmidb/ and people/")
    result.add_argument("--out", type=Path, default=Path("runs", name))
    return result


def load(config: dict[str, Any], stem: Path, arguments: argparse.Namespace) -> Any:
    warnings.simplefilter("ignore", dn3id.Dn3idWarning)  # Trimmed padding and the like; `inspect` lists them.
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".yml").write_text(json.dumps(config, indent=1))
    return dn3id.load_config(stem.with_suffix(".yml"), variables={"EEG_DATA": str(arguments.data.resolve())})


def print_table(header: list[str], rows: dict[str, list[str]]) -> None:
    for row in (header, ["---"] * len(header), *([name, *cells] for name, cells in rows.items())):
        print(f"| {' | '.join(row)} |")
    print()


class Results:
    """Figures that are kept in a file as they are computed, so that a stopped benchmark goes on where it was."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path

    def get(self, key: str, compute: Callable[[], Any]) -> Any:
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        kept = {row["key"]: row["value"] for row in map(json.loads, lines)}
        if key not in kept:
            start = time.process_time()
            kept[key] = compute()
            row = {"key": key, "value": kept[key], "cpu_seconds": round(time.process_time() - start)}
            with self._path.open("a") as file:
                print(json.dumps(row), file=file)
        return kept[key]


def spread(scores: list[float]) -> str:
    """In per cent: the mean, and the least and greatest."""
    ends = f" ({100 * min(scores):.0f} to {100 * max(scores):.0f})" if len(scores) > 1 else ""
    return f"{100 * sum(scores) / len(scores):.1f}{ends}"
