"""Encoders on unseen people: each real set in turn is enrolled on its first part and probed on its second.

Networks are trained on the other two sets, so on other people and other headsets.
"""

import time
from typing import Any

from real_sets import HEADER, SETS, parser, print_table, run

from dn3id.config.layers import shipped
from dn3id.config.yaml_io import read_yaml

FILTER_BANK = read_yaml(shipped("experiments") / "parts" / "filterbank.yml")
# Its epochs give it more training time than the filter bank has; the table shows both times.
T_VECTOR = {
    "model": {"name": "tvector", "hidden": 64},
    "process": {"epochs": 20, "batch_size": 32, "weight_decay": 1e-5, "schedule": "step", "transforms": ["random_crop"]},
}


def filter_bank(model: dict[str, Any] | None = None, **process: Any) -> dict[str, Any]:
    return {"model": FILTER_BANK["model"] | (model or {}), "process": FILTER_BANK["process"] | process}


def t_vector_scored(by: str, trained: str) -> dict[str, Any]:
    return {"model": {"name": "pretrained", "path": trained}, "process": {"epochs": 0, "scoring": by}}


UNTRAINED = {"Whitened spectrum": {"model": "whitened_spectrum"}, "Default encoder": {"model": "default_encoder"}}
NEURAL = {"Filter bank": filter_bank(), "T-Vector": T_VECTOR}
ABLATIONS = {
    "Filter bank, untrained": filter_bank(epochs=0),
    "Filter bank, contrastive loss": filter_bank(objective="contrastive"),
    "Filter bank, angular margin": filter_bank(objective="margin"),
    "Filter bank, log power alone": filter_bank({"bands": 0}),
    "Filter bank, covariances alone": filter_bank({"power": False}),
    "Filter bank, with random crops": filter_bank(transforms=[*FILTER_BANK["process"]["transforms"], {"name": "random_crop", "shortest": 0.5}]),
}


def main() -> None:
    options = parser(__doc__, "identification")
    options.add_argument("--neural", action="store_true", help="also train the networks (about 10 minutes)")
    options.add_argument("--ablations", action="store_true", help="also vary the filter bank (about 10 minutes)")
    arguments = options.parse_args()
    rows: dict[str, list[str]] = {}
    seconds: dict[str, float] = {}
    for name in SETS:
        methods = UNTRAINED | (NEURAL if arguments.neural else {}) | (ABLATIONS if arguments.ablations else {})
        if arguments.neural:
            methods["T-Vector, whitened scoring"] = t_vector_scored("whitened", str((arguments.out / name / "T-Vector").resolve()))
        for method, keys in methods.items():
            config = {"Configuratron": HEADER, "datasets": SETS, "experiment": keys | {"protocol": {"name": "unseen_thinkers", "test": [name]}}}
            out = arguments.out / name / method.replace(",", "").replace(" ", "_")
            timing, started = out.with_suffix(".seconds"), time.process_time()
            metrics = run(config, out, arguments)["metrics"]
            if not timing.exists():
                timing.write_text(str(time.process_time() - started))
            seconds[method] = seconds.get(method, 0) + float(timing.read_text()) / len(SETS)
            rows.setdefault(method, []).append(f"{100 * metrics['rank1']:.1f}, {100 * metrics['eer']:.1f}")
    header = ["Rank-1 and equal error rate, %", *SETS, "Processor seconds a run"]
    print_table(header, {method: [*cells, f"{seconds[method]:.0f}"] for method, cells in rows.items()})


if __name__ == "__main__":
    main()
