"""EEG studies from YAML: decoding, diagnosis, identification and transfer, with scores that are checked.

The names below are the public API; docs/reference/python.md describes them. Each is imported on first use,
so that `import dn3id` does not wait for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dn3id.errors import Dn3idError, Dn3idWarning
from dn3id.version import __version__

if TYPE_CHECKING:
    from dn3id.applying.estimator import Estimator
    from dn3id.applying.fitting import fit
    from dn3id.applying.predicting import predict
    from dn3id.applying.splitter import Splitter
    from dn3id.data.batches.batch import Batch
    from dn3id.data.views.dataset import Dataset, Session, Thinker
    from dn3id.data.views.memory import from_arrays, from_mne
    from dn3id.evaluation.metrics import Metric
    from dn3id.identity.gallery import Gallery
    from dn3id.models.base import Model
    from dn3id.plans.public import load_config
    from dn3id.preprocess.base import Step
    from dn3id.processes.base import Process
    from dn3id.processes.loading import load_model
    from dn3id.processes.network import Classification
    from dn3id.protocols.base import Protocol
    from dn3id.readers.base import Reader
    from dn3id.study.runner import run
    from dn3id.transforms.base import Transform

_HOMES = {
    "Batch": "data.batches.batch",
    "Classification": "processes.network",
    "Dataset": "data.views.dataset",
    "Estimator": "applying.estimator",
    "Gallery": "identity.gallery",
    "Metric": "evaluation.metrics",
    "Model": "models.base",
    "Process": "processes.base",
    "Protocol": "protocols.base",
    "Reader": "readers.base",
    "Session": "data.views.dataset",
    "Splitter": "applying.splitter",
    "Step": "preprocess.base",
    "Thinker": "data.views.dataset",
    "Transform": "transforms.base",
    "fit": "applying.fitting",
    "from_arrays": "data.views.memory",
    "from_mne": "data.views.memory",
    "load_config": "plans.public",
    "load_model": "processes.loading",
    "predict": "applying.predicting",
    "run": "study.runner",
}
__all__ = [
    "Batch",
    "Classification",
    "Dataset",
    "Dn3idError",
    "Dn3idWarning",
    "Estimator",
    "Gallery",
    "Metric",
    "Model",
    "Process",
    "Protocol",
    "Reader",
    "Session",
    "Splitter",
    "Step",
    "Thinker",
    "Transform",
    "__version__",
    "fit",
    "from_arrays",
    "from_mne",
    "load_config",
    "load_model",
    "predict",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dn3id' has no attribute '{name}'")
    if _HOMES[name].startswith("data.views") or name in ("Process", "Protocol"):  # Their users hold views.
        importlib.import_module("dn3id.data.views.windows").make_views_torch_datasets()
    return getattr(importlib.import_module(f"dn3id.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
