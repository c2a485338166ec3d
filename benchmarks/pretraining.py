"""What pretraining on 70 people of PhysioNet MMI adds where recognising people is hard, beside the person encoder.

Each figure is the equal error rate of single windows, on a dataset that the model never saw. Each person's last
session probes and the others enrol; a lone recording is split in time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from real_sets import load, parser, print_table

from dn3id.config.layers import shipped
from dn3id.config.yaml_io import read_yaml
from dn3id.encoders.person.training import trained_weights
from dn3id.evaluation.identification import Trial
from dn3id.processes.loading import make_process
from dn3id.protocols.sessions import two_parts
from dn3id.targets.measures import equal_error_rate, error_curve, split_scores

HEADER = {"sfreq": 128, "deep1010": False}
ENCODERS_SETS = read_yaml(shipped("experiments") / "person_encoder.yml")["datasets"]
PRETRAINING = read_yaml(shipped("experiments") / "tvectors_physionet.yml")
ENCODERS_MMI_PEOPLE = ["S00[1-5]", "S015", "S026", "S038", "S040", "S050"]
SEVENTY_PEOPLE = ["S0[0-6]?", "S070"]
HEADSET = ["F7", "F8", "T7", "T8"]

SUBSETS = [{"name": "channel_dropout", "probability": 0, "most": 4, "same_for_batch": True}]
CROPS = [{"name": "random_crop", "shortest": 0.25, "longest": 0.6}]
RECIPE = {"name": "metric_learning", "epochs": 8, "schedule": "cosine", "transforms": CROPS}
NETWORKS = {
    "Filter bank, untrained": ("filterbank", {"name": "metric_learning", "epochs": 0}),
    "Filter bank, on random subsets": ("filterbank", RECIPE | {"transforms": CROPS + SUBSETS}),
    "Spectral T-Vector": ("spectral_tvector", RECIPE),
    "Spectral T-Vector, on random subsets": ("spectral_tvector", RECIPE | {"transforms": CROPS + SUBSETS}),
    "The same, with a margin loss": (
        "spectral_tvector",
        RECIPE | {"transforms": CROPS + SUBSETS, "objective": "margin"},
    ),
}
BASELINE = "Person encoder"
SHARE_IN_FUSION = 0.3  # Of a network's score, beside the encoder's.


def hard_cases(arguments: Any) -> Iterator[tuple[str, str, Any]]:
    """What is hard about each case, its dataset's name, and its windows."""

    def windows(name: str, seconds: int) -> Any:
        keys = dict(ENCODERS_SETS.get(name, {"toplevel": "${EEG_DATA}/people/" + name}))
        keys |= {"tlen": seconds, "stride": 4 * HEADER["sfreq"]}
        return load({"Configuratron": HEADER, "datasets": {name: keys}}, arguments.out / name, arguments).build()

    for name in ("eegmat", "mumtaz", "bissau"):
        yield "Four electrodes", name, windows(name, 4).pick(HEADSET)
        yield "1 s windows", name, windows(name, 1)
    for name in ("braingame", "graz2b"):
        data = windows(name, 4)
        came_again = [person for person, view in data.thinkers.items() if len(view.sessions) > 1]
        yield "Other days", name, data.select(thinkers=came_again)


def encoder_from(examples: dict[str, list[Any]], *, without: str) -> Any:
    process = make_process("person_encoder", "encoder_training")
    process.restore(trained_weights(example for name in examples if name != without for example in examples[name]))
    return process


def standardised(scores: np.ndarray) -> np.ndarray:
    """Within each probe window, so that two models' scores can be added."""
    return (scores - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, keepdims=True)


def main() -> None:
    arguments = parser(__doc__, "pretraining").parse_args()

    def built(name: str, keys: Any, header: Any = HEADER) -> Any:
        return load({"Configuratron": header, "datasets": {name: keys}}, arguments.out / name, arguments).build()

    mmi = built("mmi", PRETRAINING["datasets"]["mmi"], PRETRAINING["Configuratron"]).select(thinkers=SEVENTY_PEOPLE)
    networks = {title: make_process(*recipe).fit(mmi) for title, recipe in NETWORKS.items()}
    learner: Any = make_process("person_encoder", "encoder_training")
    sets = {name: built(name, keys) for name, keys in ENCODERS_SETS.items()}
    all_of_mmi = sets.pop("eegmmidb")
    common = {name: list(learner.examples(data)) for name, data in sets.items()}
    examples = {
        title: common | {"mmi": list(learner.examples(all_of_mmi.select(thinkers=people)))}
        for title, people in ((BASELINE, ENCODERS_MMI_PEOPLE), ("Person encoder, with the 70 people", SEVENTY_PEOPLE))
    }
    rates: dict[str, dict[str, list[float]]] = {}
    for hardship, name, data in hard_cases(arguments):
        enrol, probe = two_parts(data, (), (), share=0.5, by_class=False, keys=("enrol", "probe"))
        models = {title: encoder_from(examples[title], without=name) for title in examples} | networks
        trials = {title: Trial(model, enrol, probe) for title, model in models.items()}
        scores = {title: trial.scores for title, trial in trials.items()}
        for title in networks:
            scores[f"{title}, fused with the encoder"] = SHARE_IN_FUSION * standardised(scores[title]) + (
                1 - SHARE_IN_FUSION
            ) * standardised(scores[BASELINE])
        scores["Person encoder, standardised as in a fusion"] = standardised(scores[BASELINE])
        for title, values in scores.items():
            rate = equal_error_rate(*error_curve(*split_scores(trials[BASELINE].truth, values)))
            rates.setdefault(title, {}).setdefault(hardship, []).append(100 * rate)
    means = {title: np.exp([np.log(cases).mean() for cases in row.values()]) for title, row in rates.items()}
    rows = {
        title: [*(f"{rate:.1f}" for rate in row), f"{np.exp(np.log(row / means[BASELINE]).mean()):.2f}"]
        for title, row in means.items()
    }
    print_table(["Equal error rate, %", *rates[BASELINE], "Times the person encoder's"], rows)


if __name__ == "__main__":
    main()
