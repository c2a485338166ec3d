"""Within-session scores, time and memory, beside MOABB's WithinSessionEvaluation on the same files.

Each run is a new process that starts from the files, with an empty cache, and is timed until it has its scores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from dn3id.parallel import cores

OAS = {"name": "pyriemann.estimation:Covariances", "estimator": "oas"}
XDAWN = {"name": "pyriemann.estimation:XdawnCovariances", "nfilter": 2, "estimator": "oas"}
TANGENT = "pyriemann.tangentspace:TangentSpace"
BANK = {"name": "filter_bank", "frequencies": [13, 17, 21]}


class Task(NamedTuple):
    folder: str
    metric: str
    band: tuple[float, float]  # MOABB's default for the paradigm.
    keys: dict[str, Any]
    pyriemann: list[Any]
    short_names: list[Any]


# MOABB's windows include their last moment, and so have one sample more than seconds times rate.
TASKS = {
    "p300": Task(
        "tasks/p300",
        "auc",
        (1, 24),
        {"events": ["nontarget", "target"], "tmin": 0, "samples": 101},
        [XDAWN, TANGENT],
        ["xdawn_covariances", "tangent_space"],
    ),
    "ssvep": Task(
        "tasks/ssvep",
        "accuracy",
        (7, 45),
        {"events": [1, 2, 3, 4], "tmin": 2, "samples": 257},
        [BANK, OAS, TANGENT],
        [BANK, "covariances", "tangent_space"],
    ),
    "mmi": Task(
        "eegmmidb",
        "auc",
        (8, 32),
        {"recipe": "physionet_mmi", "events": ["imagined_left_fist", "imagined_right_fist"], "samples": 481},
        [OAS, TANGENT],
        ["covariances", "tangent_space"],
    ),
}
WAYS = ("moabb", "pyriemann", "short_names", "auto")


def config_of(task: Task, way: str, folder: Path, people: int) -> dict[str, Any]:
    left_out = sorted(path.name for path in folder.iterdir() if path.is_dir())[people:]
    dataset = task.keys | {"toplevel": str(folder), "deep1010": False, "exclude_people": left_out}
    model: Any = "auto"
    if way != "auto":
        dataset["preprocess"] = [{"name": "bandpass", "low": task.band[0], "high": task.band[1], "method": "iir"}]
        model = {"name": "pipeline", "steps": [*getattr(task, way), "logistic"]}
    protocol = {"name": "within_session", "shuffle": "moabb", "per": "person"}
    experiment = {"target": "event", "metric": task.metric, "model": model, "protocol": protocol}
    experiment["allow_leakage"] = True  # MOABB shuffles flashes whose windows overlap, and trains on them all.
    return {"datasets": {"data": dataset}, "experiment": experiment}


def own_memory(process: psutil.Process) -> int:
    """Bytes, over a process and its workers, without the files that they have mapped."""
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            memory = member.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total


def measured(command: list[Any], scratch: Path) -> tuple[float, float]:
    """Seconds until the command prints, which it does once it has its scores; and its most memory, in GB."""
    output, most, seconds = scratch / "output.txt", 0, None
    environment = os.environ | {
        "DN3ID_CACHE": str(scratch / "cache"),
        "MNE_DATA": str(scratch),
        "PYTHONUNBUFFERED": "1",
    }
    start = time.perf_counter()
    with output.open("w") as out, (scratch / "errors.txt").open("w") as errors:
        process = psutil.Popen(list(map(str, command)), stdout=out, stderr=errors, env=environment)
        while process.poll() is None:
            if seconds is None and output.stat().st_size:
                seconds = time.perf_counter() - start
            most = max(most, own_memory(process))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command, (scratch / "errors.txt").read_text())
    return seconds or time.perf_counter() - start, most / 1e9


def one_run(name: str, way: str, folder: Path, people: int, jobs: int) -> tuple[float, float, float]:
    """The score, seconds and GB."""
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        if way == "moabb":
            script = Path(__file__).with_name("by_moabb.py")
            cost = measured([sys.executable, script, name, folder, people, jobs], scratch)
            return float((scratch / "output.txt").read_text().split()[-1]), *cost
        config, out = scratch / "study.yml", scratch / "out"
        config.write_text(json.dumps(config_of(TASKS[name], way, folder, people)))
        cost = measured([sys.executable, "-m", "dn3id", "run", config, "--out", out, "--jobs", jobs], scratch)
        return json.loads((out / "metrics.json").read_text())["headline"]["value"], *cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds tasks/p300, tasks/ssvep and eegmmidb")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=WAYS)
    parser.add_argument("--people", type=int, default=100, help="the first so many of each set")
    parser.add_argument("--jobs", type=int, default=cores(), help="processes, for both")
    arguments = parser.parse_args()
    print(f"{'Set':8}{'Run by':14}{'Metric':10}{'Score':>7}{'Seconds':>9}{'GB':>6}")
    for name in arguments.tasks:
        folder = (arguments.data / TASKS[name].folder).resolve()
        for way in arguments.ways:
            score, seconds, memory = one_run(name, way, folder, arguments.people, arguments.jobs)
            print(f"{name:8}{way:14}{TASKS[name].metric:10}{100 * score:7.1f}{seconds:9.1f}{memory:6.2f}", flush=True)


if __name__ == "__main__":
    main()
