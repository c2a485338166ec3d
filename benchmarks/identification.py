"""Encoders on unseen people: each real set in turn is enrolled on its first part and probed on its second.

Networks are trained on the other two sets, so on other people and other headsets. The split and the scoring
are those of the protocol unseen_thinkers, without its report.
"""

import math
import time
from typing import Any

from real_sets import HEADER, SETS, load, parser, print_table

from dn3id.config.layers import shipped
from dn3id.config.yaml_io import read_yaml
from dn3id.data.views.dataset import Dataset
from dn3id.evaluation.identification import Trial
from dn3id.evaluation.metrics import metrics_of
from dn3id.processes.loading import make_process
from dn3id.protocols.sessions import two_parts

RECIPE = read_yaml(shipped("experiments") / "parts" / "filterbank.yml")
T_VECTOR = {"name": "tvector", "hidden": 64}
T_VECTOR_TRAINING = {"batch_size": 32, "weight_decay": 1e-5, "schedule": "step", "transforms": ["random_crop"]}
# The electrodes nearest to a Muse's that all three sets have. They keep the reference of their files.
FOUR = ["F7", "F8", "T7", "T8"]
ON_FOUR = ("Whitened spectrum", "Default encoder", "Filter bank")
# Changes to the filter bank's model and to its process.
ABLATIONS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "untrained": ({}, {"epochs": 0}),
    "contrastive loss": ({}, {"objective": "contrastive"}),
    "angular margin": ({}, {"objective": "margin"}),
    "log power alone": ({"bands": 0}, {}),
    "covariances alone": ({"power": False}, {}),
    "random crops": ({}, {"transforms": [*RECIPE["process"]["transforms"], {"name": "random_crop", "shortest": 0.5}]}),
}


def trained(model: Any, process: Any, train: Dataset) -> tuple[Any, float]:
    started = time.perf_counter()
    return make_process(model, process).fit(train), time.perf_counter() - started


def encoders(train: Dataset, *, neural: bool, ablations: bool) -> Any:
    """Each encoder's name, the encoder, and the seconds that it was trained for."""
    yield "Whitened spectrum", make_process("whitened_spectrum"), 0
    yield "Default encoder", make_process("default_encoder"), 0
    if neural:
        bank, seconds = trained(RECIPE["model"], RECIPE["process"], train)
        yield "Filter bank", bank, seconds
        epochs = math.ceil(1.5 * seconds / trained(T_VECTOR, T_VECTOR_TRAINING | {"epochs": 1}, train)[1])
        network, seconds = trained(T_VECTOR, T_VECTOR_TRAINING | {"epochs": epochs}, train)
        yield "T-Vector, width 64", network, seconds
        yield "T-Vector, with whitened scoring", network.continued_copy(scoring="whitened"), seconds
    for name, (model, process) in ABLATIONS.items() if ablations else ():
        yield f"Filter bank, {name}", *trained(RECIPE["model"] | model, RECIPE["process"] | process, train)


def scored(encoder: Any, data: Any) -> str:
    trial = Trial(encoder, *two_parts(data, (), (), share=0.5, by_class=False, keys=("enrol", "probe")))
    metrics = metrics_of(trial.truth, trial.scores, "thinker")
    return f"{100 * metrics['rank1']:.1f}, {100 * metrics['eer']:.1f}"


def main() -> None:
    options = parser(__doc__, "identification")
    options.add_argument("--neural", action="store_true", help="also train the networks (about 7 minutes)")
    options.add_argument("--ablations", action="store_true", help="also vary the filter bank (about 10 minutes)")
    arguments = options.parse_args()
    data = load({"Configuratron": HEADER, "datasets": SETS}, arguments.out / "sets", arguments).build()
    recorded = load({"Configuratron": {"sfreq": 256}, "datasets": SETS}, arguments.out / "recorded", arguments).build()
    rows: dict[str, list[str]] = {}
    four: dict[str, list[str]] = {}
    times: dict[str, list[str]] = {}
    for name in SETS:
        others = data.select(datasets=[other for other in SETS if other != name])
        for method, encoder, seconds in encoders(others, neural=arguments.neural, ablations=arguments.ablations):
            rows.setdefault(method, []).append(scored(encoder, data.select(datasets=name)))
            if method in ON_FOUR:
                four.setdefault(method, []).append(scored(encoder, recorded.select(datasets=name).pick(FOUR)))
            times.setdefault(method, []).append(f"{seconds:.0f}")
    header = ["Rank-1, equal error rate (%)", *SETS, "Training (s)"]
    print_table(header, {method: [*cells, ", ".join(times[method])] for method, cells in rows.items()})
    print_table([f"{', '.join(FOUR)} alone", *SETS], four)


if __name__ == "__main__":
    main()
