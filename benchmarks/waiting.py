"""How long a user waits: for a small run's report, for `inspect`, and for the six studies on the simulated cohort.

This checkout and another take turns, each in a new process. Finished rounds are kept, so a stopped run goes on.
"""

import compileall
import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from real_sets import SETS, Results, load, parser, print_table

from dn3id.study.cohort import write_cohort

STUDIES = ("tvectors", "cueless", "moctezuma", "cnn_gru", "calibrated_loso", "transfer")
# Defaults differ between releases, so both are told what a config leaves open.
TRAINING = {"batch_size": 64, "lr": 1e-3, "schedule": "constant"}


def timed(checkout: Path, out: Path, arguments: list[Any], *, cold: bool) -> list[float]:
    """Seconds on the clock, and seconds of the processor."""
    if cold:
        shutil.rmtree(out / "cache", ignore_errors=True)
        shutil.rmtree(out / "run", ignore_errors=True)
    variables = {"PYTHONPATH": checkout, "DN3ID_CACHE": out / "cache", "COHORT": out / "cohort"}
    environment = os.environ | {name: str(path) for name, path in variables.items()}
    started, used = time.perf_counter(), sum(os.times()[2:4])
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=checkout, env=environment, check=True, stdout=subprocess.DEVNULL)
    return [time.perf_counter() - started, sum(os.times()[2:4]) - used]


def with_training_fixed(config: Path, out: Path) -> Path:
    class Loader(yaml.SafeLoader):
        """It follows `!include`."""

    def read(path: Path) -> Any:
        return yaml.load(path.read_text(), Loader)

    Loader.add_constructor("!include", lambda _, node: read(config.parent / node.value))
    content = read(config)
    experiment = content["experiment"]
    for own in (experiment, *experiment.get("variants", {}).values()):
        if own.get("process") and "name" not in own["process"]:
            inherited = experiment.get("process", {})
            own["process"] = {key: inherited.get(key, value) for key, value in TRAINING.items()} | own["process"]
    (out / config.name).write_text(json.dumps(content))
    return out / config.name


def row(ours: np.ndarray, theirs: np.ndarray) -> list[str]:
    return [cell for a, b in zip(ours, theirs, strict=True) for cell in (f"{a:.1f}", f"{b:.1f}", f"{a / b:.0%}")]


def main() -> None:
    options = parser(__doc__, "waiting")
    options.add_argument("other", type=Path, help="a checkout of the release to compare with")
    options.add_argument("--rounds", type=int, default=5)
    options.add_argument("--studies", action="store_true", help="time the studies instead, once, with --jobs 1")
    arguments = options.parse_args()
    out, checkouts = arguments.out.resolve(), (Path(__file__).resolve().parents[1], arguments.other.resolve())
    for checkout in checkouts:  # As pip does when it installs a package.
        compileall.compile_dir(checkout / "dn3id", quiet=1)
    results, seconds = Results(out / "seconds.jsonl"), dict[str, Any]()
    if arguments.studies:
        write_cohort(out / "cohort")
        for name in STUDIES:
            config = with_training_fixed(checkouts[1] / "configs" / "experiments" / f"{name}_simulated.yml", out)
            command = [f"experiments/{name}.py", config, "--out", out / "run", "--jobs", 1]
            seconds[name] = [
                results.get(f"{name} {each}", partial(timed, each, out, command, cold=True)) for each in checkouts
            ]
        seconds["All six"] = np.sum(list(seconds.values()), axis=0)
    else:
        datasets = {"eegmat": SETS["eegmat"] | {"toplevel": str(arguments.data.resolve() / "eegmat")}}
        experiment = {"model": "default_encoder", "protocol": "session_holdout"}
        config = load({"datasets": datasets, "experiment": experiment}, out / "eegmat", arguments).path

        def one_round(checkout: Path) -> list[list[float]]:
            run = timed(checkout, out, ["-m", "dn3id", "run", config, "--out", out / "run"], cold=True)
            return [run, timed(checkout, out, ["-m", "dn3id", "inspect", config], cold=False)]

        rounds = [
            [results.get(f"round {number} {each}", partial(one_round, each)) for each in checkouts]
            for number in range(arguments.rounds)
        ]
        seconds["`run`, from an empty cache"], seconds["`inspect`, prepared"] = np.median(rounds, axis=0).swapaxes(0, 1)
    header = ["Seconds", "This checkout", "The other", "Share", "CPU, this checkout", "CPU, the other", "Share"]
    print_table(header, {name: row(*pair) for name, pair in seconds.items()})


if __name__ == "__main__":
    main()
