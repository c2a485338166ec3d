"""The methods paragraph's sentences about the model, from what each fold recorded that it did."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dn3id import plugins
from dn3id.errors import counted
from dn3id.evaluation.summary import CellResult
from dn3id.report import chosen
from dn3id.report.methods_words import in_words, options_in_words, over_folds

Method = dict[str, Any]  # A process's `methods_record`.
_OF_THE_EXPERIMENT = ("name", "model", "target", "seed", "channels", "device", "settings", "headline_metric")


def _recorded(methods: Sequence[Method], key: str) -> list[Any]:
    return [method[key] for method in methods if key in method]


def _tuned_keys(cell: CellResult) -> list[str]:
    return [key.removeprefix("experiment.") for key in cell.experiment.tune.space] if cell.experiment.tune else []


def _without(spec: Any, left_out: Iterable[str], path: str) -> Any:
    """`spec`, which lies at the dotted `path`, less some dotted keys."""
    if not isinstance(spec, dict):
        return spec
    kept = (key for key in spec if f"{path}.{key}" not in left_out)
    return {key: _without(spec[key], left_out, f"{path}.{key}") for key in kept}


def _model(cell: CellResult, methods: Sequence[Method]) -> Iterator[str]:
    tuned, process = _tuned_keys(cell), plugins.as_spec(cell.experiment.process or {})
    model = plugins.describe(cell.experiment.model or process.get("model") or process)
    left_out = [*tuned, "model.classifier"] if methods else tuned
    yield f"The target was {cell.target.name}, and the model was {in_words(_without(model, left_out, 'model'))}."
    if inputs := list(filter(None, _recorded(methods, "input_in_words"))):
        yield f"Its input was {over_folds(inputs)}."
    interpolated = {name: found for each in _recorded(methods, "interpolated") for name, found in each.items() if found}
    for dataset, electrodes in interpolated.items():
        yield f"In {dataset}, these were interpolated: {', '.join(electrodes)}."
    if choices := chosen.sentence(cell):
        yield f"From each fold's training windows, {choices}"
    if classifiers := _recorded(methods, "classifier"):
        untuned = [_without(classifier, tuned, "model.classifier") for classifier in classifiers]
        yield f"The classifier was {over_folds(untuned)}."
    elif any(_recorded(methods, "enrolled")):
        yield "No classifier was fitted: each test window's vector was compared with those of the enrolled people."
    for name, digest in cell.folds[0].fitted.get("parents", ()):
        yield f"It started from {name} (digest {digest[:12]})."


def _training(cell: CellResult, methods: Sequence[Method]) -> Iterator[str]:
    written = plugins.describe(plugins.as_spec(cell.experiment.process or {}))
    fits = [method.get("network", method) for method in methods]
    options = [_without(found, _tuned_keys(cell), "process") for found in _recorded(fits, "options") or [written]]
    names = dict.fromkeys(name for found in options for name in found if name not in _OF_THE_EXPERIMENT)
    values = {name: [found.get(name) for found in options] for name in names}
    settings = {
        name: over_folds(of_folds)
        for name, of_folds in values.items()
        if name in written or any(value is not None for value in of_folds)
    }
    process = f"The process {written['name']}" if written.get("name") else "Its process"
    if settings:
        yield f"{process} had {options_in_words(settings)}."
    elif written.get("name"):
        yield f"{process} fitted it."
    if epochs := _recorded(fits, "epochs_run"):
        yield f"The number of epochs that it was trained for was {over_folds(epochs)}."
    if any(weighed := _recorded(methods, "weighs_classes")):
        where = "" if all(weighed) else f" in {sum(weighed)} of {len(weighed)} folds"
        yield f"In fitting, classes were weighted by the inverse of their frequency{where}."


def _tuning(cell: CellResult) -> Iterator[str]:
    searches = [fold.notes["tuning"] for folds in cell.by_seed.values() for fold in folds if "tuning" in fold.notes]
    if not (searches and (tune := cell.experiment.tune)):
        return
    metric = searches[0].get("metric", cell.target.main_metric)
    values = [f"{key} was {over_folds([search['best'][key] for search in searches])}" for key in tune.space]
    yield (
        f"In each fold, {counted(tune.trials, 'trial')} of Optuna chose by {metric} on validation data: "
        f"{'; '.join(values)}."
    )
    if failed := sum(len(search.get("failed", ())) for search in searches):
        yield f"In all, {counted(failed, 'trial')} failed."


def about_model(cell: CellResult) -> list[str]:
    """Folds that an earlier release finished recorded nothing, and are described by the config."""
    outcomes = cell.outcomes(cell.conditions(headline=True)).values()
    methods = [outcome.method for of_seed in outcomes for outcome in of_seed if outcome.method]
    return [*_model(cell, methods), *_training(cell, methods), *_tuning(cell)]
