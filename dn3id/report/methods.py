"""A methods paragraph for a paper, written from what a run recorded of itself. It is about the first variant."""

from collections.abc import Mapping
from typing import Any

from dn3id import plugins
from dn3id.data.table.catalog import Part
from dn3id.data.views.windows import Windows
from dn3id.errors import counted
from dn3id.evaluation.summary import Summary
from dn3id.provenance.input import chain_of, in_words
from dn3id.report.tables import shown, title_of
from dn3id.version import __version__

_OF_THE_EXPERIMENT = ("model", "target", "seed", "channels", "device", "settings")


def _component(spec: Any, leave_out: tuple[str, ...] = ()) -> str:
    """Such as 'features (features iwe, classifier lda)'. Options that are off or empty are left out."""
    if isinstance(spec, list | tuple):
        return " and ".join(map(_component, spec))
    if not isinstance(spec, Mapping):
        return f"{spec:g}" if isinstance(spec, float) else str(spec)
    options = [
        key if value is True else f"{key} {_component(value)}"
        for key, value in spec.items()
        if value and key not in ("name", *leave_out)
    ]
    return str(spec.get("name", "")) + f" ({', '.join(options)})" * bool(options)


def _people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def _dataset(part: Part, about: Mapping[str, Any]) -> str:
    settings, sfreq = part.settings, about["sfreq"]
    steps = f"were preprocessed with {in_words(chain)} and " if (chain := chain_of(settings)) else ""
    where = f"one every {settings.stride_samples(sfreq) / sfreq:.3g} s"
    if settings.tmin is not None:
        where = f"starting {settings.tmin:g} s from each event"
    rejected = (
        f" Windows were rejected by {_component({'name': 'reject'} | settings.reject.model_dump())}."
        if settings.reject
        else ""
    )
    length = "of up to " * (settings.window_samples(sfreq) is None) or "of "
    return (
        f"From the {'simulated ' * about['simulated']}dataset {part.name}, {counted(about['recordings'], 'recording')} "
        f"of {_people(about['thinkers'])} in {counted(about['sessions'], 'session')} {steps}were cut at {sfreq:g} Hz "
        f"into {counted(about['windows'], 'window')} {length}{about['samples'] / sfreq:.3g} s, {where}.{rejected}"
    )


def _model(summary: Summary) -> list[str]:
    first, fitted = summary.first, summary.first.folds[0].fitted
    process = fitted.get("process") or plugins.as_spec(first.experiment.process or {})
    model = process.get("model") or first.experiment.model
    sentences = [
        f"The target was {first.target.name}, and the model was {_component(model or process, ('settings',))}."
    ]
    if expected := fitted.get("input"):
        scaled = ", with each window scaled to [-1, 1]" * (expected["scaling"] == "deep1010")
        sentences.append(f"It was given {counted(len(expected['channels']), 'channel')}{scaled}.")
    sentences += [f"It started from {name} (digest {digest[:12]})." for name, digest in fitted.get("parents", ())]
    if history := first.folds[0].history:
        sentences.append(
            f"It was trained by {_component(process, _OF_THE_EXPERIMENT)}; "
            f"the first fold ran for {counted(len(history), 'epoch')}."
        )
    elif process.get("transforms"):
        sentences.append(f"Its input was transformed by {_component(process['transforms'])}.")
    if tune := first.experiment.tune:
        sentences.append(
            f"In each fold, {' and '.join(tune.space)} {'were' if len(tune.space) > 1 else 'was'} chosen on "
            f"validation data in {counted(tune.trials, 'trial')} of Optuna."
        )
    return sentences


def methods_paragraph(summary: Summary, data: Windows) -> str:
    first, estimate, metric = summary.first, summary.headline, summary.first.target.main_metric
    sentences = [f"The analysis used dn3id {__version__}."]
    sentences += [_dataset(part, summary.datasets[part.name]) for part in data.parts]
    if selection := first.experiment.select.model_dump(exclude_defaults=True):
        sentences.append(f"The experiment used a {_component({'name': 'selection'} | selection)}.")
    seeds = ", ".join(map(str, first.by_seed))
    sentences += [
        *_model(summary),
        f"It was evaluated by {_component(plugins.describe(first.experiment.protocol))} in "
        f"{counted(len(first.folds), 'fold')}, with {'seeds' if len(first.by_seed) > 1 else 'seed'} {seeds}.",
    ]
    conditions = " and ".join(filter(None, first.conditions(headline=True)))
    remarks = [f"chance {shown(estimate.chance)}"] * (estimate.chance is not None)
    if estimate.interval:
        remarks.insert(
            0, "95% interval over people {} to {}".format(*(shown(end, metric) for end in estimate.interval))
        )
    sentences.append(
        f"{title_of(metric)} was {shown(estimate.metrics[metric], metric)}{f' for {conditions}' * bool(conditions)} on "
        f"{counted(estimate.windows, 'test window')} of {_people(len(estimate.by_person))}"
        + f" ({'; '.join(remarks)})" * bool(remarks)
        + "."
    )
    return " ".join([*sentences, estimate.leakage.verdict, *estimate.cautions])
