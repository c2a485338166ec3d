"""`model: features` with the libraries' estimators, which can only mean a pipeline."""

import json

from dn3id import plugins
from dn3id.config.tree import Section, place
from dn3id.config.types import Spec, as_list
from dn3id.errors import Dn3idError, warn
from dn3id.registry import KINDS

_TAKE_COVARIANCES = ("pyriemann.classification:", "pyriemann.regression:")


def _name(spec: Spec) -> str:
    name = plugins.as_spec(spec).get("name")
    return name if isinstance(name, str) else ""


def _is_of_library(spec: Spec) -> bool:
    module, colon, _ = _name(spec).partition(":")
    return bool(colon) and any(f"{module}.".startswith(f"{package}.") for package in KINDS["estimator"].packages)


def as_pipeline_if_meant(model: Section) -> Section:
    """Features stand side by side and give vectors. A library's transformers follow one another, and pyriemann's
    classifiers take covariances, so a model with those is run as a pipeline. Any other model is given back as it is.
    """
    if model.get("name") != "features" or not set(model) <= {"name", "features", "classifier", "standardize"}:
        return model
    features, classifier = as_list(model.get("features")), model.get("classifier", "lda")
    takes_covariances = _name(classifier).startswith(_TAKE_COVARIANCES)
    if not takes_covariances and not any(map(_is_of_library, features)):
        return model
    first = plugins.as_spec(features[0]) if len(features) == 1 else Section()
    if features and all(map(_is_of_library, features)):
        scaling = [] if takes_covariances or not model.get("standardize", True) else ["standardize"]
        steps = [*features, *scaling, classifier]
    elif first.get("name") == "tangent_space" and set(first) <= {"name", "shrinkage", "bands"}:
        bands = [{"name": "filter_bank", "bands": first["bands"]}] if first.get("bands") else []
        steps = [*bands, {"name": "covariances", "shrinkage": first.get("shrinkage", 0.01)}, classifier]
    else:
        raise Dn3idError(
            f"{place(model, 'features')}model features: the libraries' estimators are steps that follow one another, "
            "and features stand side by side. List them in order, as in {name: pipeline, steps: [covariances, mdm]}."
        )
    warn(
        f"{place(model, 'features')}model features is run as a pipeline, which is what these estimators need. "
        f"To say so, write {{name: pipeline, steps: {json.dumps(plugins.describe(steps))}}}."
    )
    return Section({"name": "pipeline", "steps": steps})
