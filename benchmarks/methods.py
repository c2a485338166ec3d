"""Every family of features on the real sets, with shuffled windows and with the parts kept apart."""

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


def main() -> None:
    options = parser(__doc__, "methods")
    options.add_argument("--jobs", type=int)
    arguments = options.parse_args()
    rows: dict[str, list[str]] = {}
    for name, dataset in SETS.items():
        variants = {}
        for method, keys in METHODS.items():
            shuffled = {"name": "kfold"} | ({"test_share": 0.2} if "XGBoost" in method else {"k": 10})
            variants[method] = keys | {"grid": {"protocol": [shuffled, {"name": "session_holdout"}]}}
        config = {
            "Configuratron": HEADER | {"deep1010": False},
            "datasets": {name: dataset},
            "experiment": {"model": "default_encoder", "protocol": "kfold", "variants": variants},
        }
        out = arguments.out / name
        if not (out / "metrics.json").exists():  # A finished run is used again.
            dn3id.run(load(config, out, arguments), out, jobs=arguments.jobs)
        for row in json.loads((out / "metrics.json").read_text())["comparison"]:
            rows.setdefault(row["settings"]["variant"], []).append(f"{100 * row['metrics']['accuracy']:.1f}")
    print_table(["Accuracy, %", *(f"{name} {split}" for name in SETS for split in ("shuffled", "apart"))], rows)


if __name__ == "__main__":
    main()
