"""dn3id's training with nothing set, beside a plain PyTorch loop on the same network and windows."""

from functools import cache
from typing import Any

import numpy as np
import plain_loop
from real_sets import GRAZ, SETS, Results, load, parser, print_table, spread

import dn3id
from dn3id.models.cnn_gru import CnnGru
from dn3id.models.kinds import Shape

MODELS = {
    "EEGNet": "EEGNet",
    "ShallowFBCSPNet": "ShallowFBCSPNet",
    "EEGConformer": "EEGConformer",
    "CNN-GRU": "cnn_gru",
}
LOOPS = ("plain", "dn3id")
# Few people and low rates, so that the whole table takes under an hour on one core.
TASKS = {
    "eegmat": SETS["eegmat"] | {"sfreq": 64, "exclude_people": ["Subject1[2-9]", "Subject[23]*"]},
    "feis": SETS["feis"] | {"sfreq": 128, "exclude_people": ["09", "1*", "2*"]},
    "graz2b": GRAZ | {"sfreq": 64},
}
# A run is a seed, and on graz2b the person whom the network is fitted to.
SEEDS = [(seed, None) for seed in range(3)]
RUNS = {"eegmat": SEEDS, "feis": SEEDS, "graz2b": [(seed, f"P00{seed + 1}") for seed in range(9)]}


def sides(data: Any, task: str, person: str | None) -> tuple[Any, Any]:
    """Rest against arithmetic, the first half of each person's trials against the second, or days 1-3 against 4-5."""
    table = data.windows
    if task == "graz2b":
        own, later = (table.thinker == person).to_numpy(), table.session.isin(["4", "5"]).to_numpy()
        return data.take(own & ~later), data.take(own & later)
    if task == "eegmat":
        later = (table.session == "2").to_numpy()
    else:
        people = table.groupby("thinker", observed=True)
        later = (people.cumcount() >= people.thinker.transform("size") / 2).to_numpy()
    return data.take(~later), data.take(later)


def truth(data: Any, task: str) -> np.ndarray:
    return data.windows["label" if task == "graz2b" else "thinker"].to_numpy(str)


def by_plain_loop(model: str, task: str, train: Any, test: Any, seed: int, **options: Any) -> float:
    import braindecode.models

    classes = np.unique(truth(train, task))
    arrays = [(side.to_numpy()[0], np.searchsorted(classes, truth(side, task))) for side in (train, test)]
    _, channels, samples = arrays[0][0].shape

    def build() -> Any:
        if model == "cnn_gru":
            return CnnGru(Shape(("",) * channels, samples, train.sfreq, len(classes)))
        return getattr(braindecode.models, model)(n_chans=channels, n_times=samples, n_outputs=len(classes))

    return plain_loop.accuracy(build, *arrays, seed=seed, **options)


def by_dn3id(model: str, task: str, train: Any, test: Any, seed: int) -> float:
    target = "event" if task == "graz2b" else "thinker"
    process = dn3id.Classification(model=model, target=target, seed=seed).fit(train)
    return float(np.mean(process.predict(test).argmax(axis=1) == process.truth_for(test)))


def main() -> None:
    arguments = parser(__doc__, "training").parse_args()
    results = Results(arguments.out / "results.jsonl")

    @cache
    def data(task: str, loop: str) -> Any:
        keys = TASKS[task] | ({"deep1010": False} if loop == "plain" else {})
        return load({"datasets": {task: keys}}, arguments.out / f"{task}-{loop}", arguments).build(jobs=1)

    def score(loop: str, model: str, task: str, seed: int, person: str | None) -> float:
        train = by_plain_loop if loop == "plain" else by_dn3id
        return results.get(
            f"{loop} {model} {task} {seed}", lambda: train(model, task, *sides(data(task, loop), task, person), seed)
        )

    rows = {}
    for name, model in MODELS.items():
        rows[name] = [
            spread([score(loop, model, task, *run) for run in RUNS[task]]) for task in TASKS for loop in LOOPS
        ]
    print_table(["Accuracy, %", *(f"{task}, {loop}" for task in TASKS for loop in LOOPS)], rows)


if __name__ == "__main__":
    main()
