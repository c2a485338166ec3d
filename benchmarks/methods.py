"""Every family of features, and two networks, on the real sets, with shuffled windows and with the parts kept apart."""

import argparse
import json
from typing import Any

from real_sets import HEADER, SETS, load, parser, print_table

import dn3id


def shallow(feature: str, classifier: str) -> dict[str, Any]:
    return {"model": {"name": "features", "features": [feature], "classifier": classifier}}


METHODS = {
    "IWE, random forest": shallow("iwe", "random_forest"),
    "TWE, random forest": shallow("twe", "random_forest"),
    "Nine statistics, random forest": shallow("stv", "random_forest"),
    "Four moments, SVM": shallow("moments", "svm"),
    "db4 energy, SVM": shallow("wavelet_energy", "svm"),
    "db4 energy, XGBoost": shallow("wavelet_energy", "xgboost"),
    "Log spectrum, LDA": shallow("log_spectrum", "lda"),
    "Log spectrum, 5 neighbours": shallow("log_spectrum", "knn"),
    "Tangent space, logistic": shallow("tangent_space", "logistic"),
    "Default encoder": {"model": "default_encoder"},
}
NETWORKS = {name: {"model": name, "seeds": 3} for name in ("ShallowFBCSPNet", "EEGNet")}


def scores(method: str, name: str, arguments: argparse.Namespace) -> list[str]:
    """Shuffled, and apart. Slow methods get one shuffled split and not ten."""
    if method == "EEGNet" and name == "eegmmidb":
        return ["not run"] * 2  # With 64 channels it would take as long as the rest of the table.
    shuffled = {"name": "kfold"} | ({"test_share": 0.2} if method in (*NETWORKS, "db4 energy, XGBoost") else {"k": 10})
    grid = {"protocol": [shuffled, {"name": "session_holdout"}]}
    config = {
        "Configuratron": HEADER | {"deep1010": False} | ({"sfreq": 128} if method in NETWORKS else {}),
        "datasets": {name: SETS[name]},
        "experiment": (METHODS | NETWORKS)[method] | {"protocol": "kfold", "grid": grid},
    }
    out = arguments.out / name / method
    if not (out / "metrics.json").exists():  # A finished run is used again.
        dn3id.run(load(config, out, arguments), out, jobs=arguments.jobs)
    return [
        f"{100 * row['metrics']['accuracy']:.1f}"
        + (f" ± {100 * row['seeds']['deviations']['accuracy']:.1f}" if "seeds" in row else "")
        for row in json.loads((out / "metrics.json").read_text())["comparison"]
    ]


def main() -> None:
    options = parser(__doc__, "methods")
    options.add_argument("--jobs", type=int)
    arguments = options.parse_args()
    rows = {each: [cell for name in SETS for cell in scores(each, name, arguments)] for each in METHODS | NETWORKS}
    print_table(["Accuracy, %", *(f"{name} {split}" for name in SETS for split in ("shuffled", "apart"))], rows)


if __name__ == "__main__":
    main()
