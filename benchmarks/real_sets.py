"""The three real sets as the identification benchmarks use them, and a way to run a config built in Python."""

import argparse
import json
import warnings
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
HEADER = {"sfreq": 256, "preprocess": ["average_reference"]}


def parser(description: str | None, name: str) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("data", type=Path, help="the folder that holds eegmat/, feis/ and eegmmidb/")
    result.add_argument("--out", type=Path, default=Path("runs", name), help="finished runs here are reused")
    result.add_argument("--jobs", type=int)
    return result


def run(config: dict[str, Any], out: Path, arguments: argparse.Namespace) -> dict[str, Any]:
    """The run's metrics.json."""
    if not (out / "metrics.json").exists():
        out.parent.mkdir(parents=True, exist_ok=True)
        path = out.with_suffix(".yml")
        path.write_text(json.dumps(config, indent=1))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dn3id.Dn3idWarning)  # Each run's report lists them.
            loaded = dn3id.load_config(path, variables={"EEG_DATA": str(arguments.data.resolve())})
            dn3id.run(loaded, out, jobs=arguments.jobs)
    return json.loads((out / "metrics.json").read_text())


def print_table(header: list[str], rows: dict[str, list[str]]) -> None:
    for row in (header, ["---"] * len(header), *([name, *cells] for name, cells in rows.items())):
        print(f"| {' | '.join(row)} |")
