"""Making a process from a config's `model` and `process`, or from a saved model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id import plugins
from dn3id.config.tree import Section, place
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError, listing, warn
from dn3id.models.kinds import Pretrained
from dn3id.pipelines.from_features import as_pipeline_if_meant
from dn3id.processes import files
from dn3id.processes.base import Process
from dn3id.registry import KINDS
from dn3id.releases.models import warn_of_gaps
from dn3id.targets.base import target_of

if TYPE_CHECKING:
    from dn3id.processes.network import Classification

_OF_NETWORKS = ("classification", "regression", "cyclic", "adversarial", "metric_learning")


def restored(saved: files.Saved) -> Process:
    return plugins.create("process", saved.description["process"]).adopt_saved(saved)


def _load(folder: Path) -> Process:
    try:
        saved = files.read(folder)
        process = restored(saved)
    except Dn3idError as error:
        raise Dn3idError(str(error) if str(folder) in str(error) else f"{folder}: {error}") from error
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError, MemoryError) as error:
        raise Dn3idError(
            f"{folder} is not a whole dn3id model ({type(error).__name__}: {error}). Restore it."
        ) from error
    warn_of_gaps(saved.provenance.gaps, folder)
    return process


def load_model(folder: str | Path, *, trust: bool = False) -> Process:
    """A saved model, ready to `predict` and `embed`. Nothing is unpickled.

    Parameters
    ----------
    folder : str or Path
        The model's folder, or its run's. Where there is no such folder, an encoder's name such as "person_encoder"
        gives that encoder, ready to `embed`.
    trust : bool
        Let the model name classes from outside dn3id, which runs their code.

    Returns
    -------
    Process

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> dn3id.load_model("person_encoder").embed(data).shape[0]
    12
    """
    path = Path(folder).expanduser()
    with plugins.within(plugins.Context(trust)):
        if not path.exists() and KINDS["model"].builtin.get(str(folder), "").startswith("dn3id.encoders."):
            return make_process(str(folder))
        return _load(path)


def as_network(process: Process) -> "Classification | None":
    """The process, if it is one that trains a network itself. Otherwise torch is not imported."""
    if not hasattr(type(process), "network"):
        return None
    from dn3id.processes.network import Classification

    return process if isinstance(process, Classification) else None


def _without_model(spec: Section, **shared: Any) -> Process:
    """A user's own process may be the whole method. Ours, and those that extend them, fit a model."""
    if "name" not in spec or plugins.find("process", spec).needs_model:
        raise Dn3idError(f"{place(spec, next(iter(spec), ''))}experiment: 'model' is missing; add it.")
    return plugins.create("process", spec, **shared)


def _model_spec(model: Spec) -> Section:
    spec = plugins.as_spec(model)
    if isinstance(name := spec.get("name"), str) and name in KINDS["model"].builtin:
        return as_pipeline_if_meant(spec)
    from dn3id.models.zoo import model_spec  # Any other name may be braindecode's, which needs torch.

    return model_spec(spec)


def _leave_out_network_options(spec: Section, model: Section) -> None:
    """One `process` may serve a grid of networks and other models."""
    taken = plugins.parameters(plugins.find("process", spec))
    others = [key for key in spec if key not in ("name", *taken)]
    if unused := [key for key in others if key in plugins.parameters(plugins.find("process", "classification"))]:
        warn(f"{place(spec, unused[0])}the model {model['name']} trains no network, so it ignores {listing(unused)}.")
    for key in unused:
        del spec[key]


def _for_model(model: Section, spec: Section, **shared: Any) -> Process:
    """The process that `spec` names, or else the model's usual one."""
    usual = plugins.find("model", model).implied_process
    if usual == "classification" and target_of(shared.get("target", "thinker")).is_continuous:
        usual = "regression"
    if usual not in _OF_NETWORKS and spec.get("name", "classification") == "classification":
        spec["name"] = usual
        _leave_out_network_options(spec, model)
    spec.setdefault("name", usual)
    process: Process = plugins.create("process", spec, model=model, **shared)
    if network := as_network(process):
        network.check_options_agree()
    return process


def _from_saved(saved: files.Saved, spec: Section, **shared: Any) -> Process:
    """The process of `spec`, which starts from a saved model."""
    before = saved.description["process"]
    if not before["model"]:
        raise Dn3idError("model pretrained: that is a process of its own, with no model. Use it from Python.")
    spec.setdefault("transforms", before["transforms"])
    spec.setdefault("scoring", before["scoring"])
    spec.setdefault("missing_electrodes", before.get("missing_electrodes", "zero"))
    if before["name"] == "shallow":  # It is fitted again on first use, and must answer as it did.
        spec.setdefault("weigh_classes", before["weigh_classes"])
    if before["name"] == "encoder_training":  # Any other process would use the shipped weights.
        spec["name"] = before["name"]
    process = _for_model(plugins.as_spec(before["model"]), spec, **shared)
    arrays = saved.arrays
    if plugins.describe(process.transforms) != before["transforms"]:
        arrays = {key: value for key, value in arrays.items() if not key.startswith("transform.")}
    process.adopt_saved(files.Saved(saved.description | {"history": []}, arrays, saved.provenance))
    idle = process.idle_options()
    if process.input is not None and plugins.describe(process.input_steps) != before["input_steps"]:
        idle["input_steps"] = "a saved model keeps the input that it was trained with"
    process.warn_of_idle_options(f"process {plugins.describe(type(process))}", idle)  # Otherwise its first fit does.
    return process


def make_process(model: Spec, process: Spec = None, **shared: Any) -> Process:
    """`shared` are the experiment's target, seed, channels and headline metric."""
    spec = plugins.as_spec({} if process is None else process)
    if not model:
        return _without_model(spec, **shared)
    model = _model_spec(model)
    if plugins.find("model", model) is Pretrained:
        return _from_saved(_load(plugins.locate(plugins.create("model", model).path)).as_saved(), spec, **shared)
    return _for_model(model, spec, **shared)
