"""What `load_config` gives. A config's own keys are attributes here, so all else lives in the plans."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from dn3id.config.dataset import DatasetSettings
from dn3id.plans.dataset import DatasetPlan
from dn3id.plans.study import StudyPlan, load_plan

if TYPE_CHECKING:
    from dn3id.data.views.dataset import Dataset


def _for_user(dataset: "Dataset") -> "Dataset":
    from dn3id.data.views.windows import make_views_torch_datasets

    make_views_torch_datasets()
    return dataset


class DatasetConfig:
    """One dataset's keys, known and free, as attributes."""

    def __init__(self, plan: DatasetPlan) -> None:
        self._plan = plan

    @property
    def dataset_plan(self) -> DatasetPlan:
        return self._plan

    def __getattr__(self, key: str) -> Any:
        if not key.startswith("_") and key in DatasetSettings.model_fields and key not in self._plan.free:
            return getattr(self._plan.settings, key)
        if key.startswith("_") or key not in self._plan.free:
            raise AttributeError(key)
        return self._plan.free[key]

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError(f"A config is frozen. Use replace({key}=...) for a changed copy.")
        super().__setattr__(key, value)

    def replace(self, **keys: Any) -> "DatasetConfig":
        """A copy with these `keys` in place of its own. `reader` and the steps may be classes or objects."""
        return DatasetConfig(self._plan.changed(**keys))

    def build(self, *, jobs: int | None = None, cluster: str | None = None) -> "Dataset":
        """The `Dataset`. What the cache lacks is read first.

        Parameters
        ----------
        jobs : int, optional
            The number of local processes. By default there is one a core.
        cluster : str, optional
            The address of a Dask scheduler to use in their place.
        """
        return _for_user(self._plan.build(jobs=jobs, cluster=cluster))


class Config:
    """Top-level keys that dn3id does not know are attributes too."""

    def __init__(self, plan: StudyPlan) -> None:
        self.study_plan, self.path = plan, plan.path
        self._datasets = {name: DatasetConfig(dataset) for name, dataset in plan.datasets.items()}

    @property
    def datasets(self) -> Mapping[str, DatasetConfig]:
        return MappingProxyType(self._datasets)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key == "study_plan" or key not in self.study_plan.tree:
            raise AttributeError(key)
        return self.study_plan.written(key)

    def build(self, *, jobs: int | None = None, cluster: str | None = None) -> "Dataset":
        """All the datasets, joined into one `Dataset`.

        Parameters
        ----------
        jobs : int, optional
            The number of local processes. By default there is one a core.
        cluster : str, optional
            The address of a Dask scheduler to use in their place.
        """
        return _for_user(self.study_plan.build(jobs=jobs, cluster=cluster))


def load_config(
    path: str | Path,
    *,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    variables: Mapping[str, str] | None = None,
    trust: bool = False,
) -> Config:
    """Read and check a config. Nothing in it is imported or run.

    Parameters
    ----------
    path : str or Path
        The YAML file.
    overrides : Mapping or list of str
        Dotted keys and their values, or `key=value` as `--set` takes it.
    variables : Mapping, optional
        Values for each ``${NAME}``, which come before the environment's.
    trust : bool
        Let the config name classes from outside dn3id, which runs their code.

    Returns
    -------
    Config
        It is frozen. `datasets` maps names to each dataset's keys, and `build()` gives all of them as one `Dataset`.

    Examples
    --------
    >>> import dn3id
    >>> config = dn3id.load_config("study.yml", overrides={"datasets.lab.tlen": 0.5})
    >>> config.datasets["lab"].tlen
    0.5
    >>> config.build().samples
    64
    """
    return Config(load_plan(path, overrides, variables or {}, trust))
