"""A loaded config: its datasets, ready to build, and its experiment."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from dn3id import plugins
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.tree import Origin, Section, assign, copied, place, substituted
from dn3id.config.types import misspelling, validated
from dn3id.config.yaml_io import dump_yaml, parse_overrides, read_yaml
from dn3id.errors import Dn3idError, listing, suggest, warn

if TYPE_CHECKING:
    from dn3id.data.table.catalog import Catalog
    from dn3id.data.table.runs import WindowTable
    from dn3id.data.views.dataset import Dataset

_TOP_KEYS = (layers.HEADER, "datasets", "experiment")


class DatasetConfig:
    """One dataset's keys, known and free, as attributes."""

    def __init__(self, keys: Section, free: Section, tried: tuple[Path, ...], context: plugins.Context) -> None:
        if tried:
            keys["toplevel"] = str(next((path for path in tried if path.is_dir()), tried[0]).resolve())
        self._settings = validated(DatasetSettings, keys, f"datasets.{keys['name']}")
        self._settings._source, self._settings._tried = keys, tried
        recipes = layers.shipped("datasets")
        self._settings._of_recipe = frozenset(
            key for key, at in keys.origins.items() if at.file and at.file.parent == recipes
        )
        self._keys, self._free, self._context = keys, free, context

    def __getattr__(self, key: str) -> Any:
        if not key.startswith("_") and key in DatasetSettings.model_fields:
            return getattr(self._settings, key)
        if key.startswith("_") or key not in self._free:
            raise AttributeError(key)
        return self._free[key]

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError(f"A config is frozen. Use replace({key}=...) for a changed copy.")
        super().__setattr__(key, value)

    def replace(self, **keys: Any) -> "DatasetConfig":
        """A copy with other keys. `reader` and the steps may be classes or objects."""
        changed = copied(self._keys)
        changed.overlay(keys)
        return DatasetConfig(
            changed, self._free, (Path(keys["toplevel"]),) if "toplevel" in keys else (), self._context
        )

    def build(self, *, jobs: int | None = None, cluster: str | None = None) -> "Dataset":
        """Read what the cache lacks, and list the windows."""
        from dn3id.data.views.dataset import Dataset

        return Dataset._whole(*self._assemble(jobs=jobs, cluster=cluster))

    def _assemble(self, **where: Any) -> tuple["Catalog", "WindowTable"]:
        from dn3id.data.windowing.assemble import assemble

        with plugins.within(self._context):
            catalog, table = assemble(self._settings, **where)
        if unused := [key for key in self._free if key not in layers.DN3_FREE_KEYS]:
            catalog.parts[0].warnings.append(
                f"{self.name}: keys that dn3id keeps but does not act on: {listing(unused)}"
            )
            warn(catalog.parts[0].warnings[-1])
        return catalog, table


class Config:
    """Top-level keys that dn3id does not know are attributes too."""

    def __init__(self, tree: Section, path: Path, trust: bool, variables: Mapping[str, str]) -> None:
        self._tree, self._variables = tree, dict(variables)
        self._context = plugins.Context(trust, path.parent)
        self.path = path
        for key in tree:
            if key not in _TOP_KEYS and (meant := misspelling(key, _TOP_KEYS)) and meant not in tree:
                raise Dn3idError(f"{place(tree, key)}unknown key '{key}'. Did you mean '{meant}'?")
        self._datasets = self._read_datasets()
        # DN3 files may use `experiment` for keys of their own.
        own = tree.get("experiment")
        if isinstance(own, Section) and any(misspelling(key, ["protocol"]) for key in own):
            _ = self._experiment

    def _read_datasets(self) -> dict[str, DatasetConfig]:
        entries = layers.dataset_entries(self._tree)
        if not entries:
            raise Dn3idError(f"{self.path} describes no datasets. Add some under 'datasets'; `dn3id init` drafts them.")
        header = substituted(self._tree.get(layers.HEADER) or Section(), self._variables)
        datasets = {}
        for name, entry in entries.items():
            keys, free = layers.layered(substituted(entry, self._variables), header, name)
            keys["name"] = name  # DN3's `name` is a label; selectors and results use the key.
            tried = layers.toplevel_candidates(keys, header, self.path.parent)
            datasets[name] = DatasetConfig(keys, free, tried, self._context)
        return datasets

    @property
    def datasets(self) -> Mapping[str, DatasetConfig]:
        return MappingProxyType(self._datasets)

    @cached_property
    def _experiment(self) -> ExperimentSettings:
        if self._tree.get("experiment") is None:
            raise Dn3idError(f"{self.path} has no 'experiment'. Add one, with a model and a protocol.")
        for key in ("grid", "variants", "tune"):
            if key in self._tree:
                raise Dn3idError(f"{place(self._tree, key)}'{key}' belongs under 'experiment'. Indent it.")
        tree = layers.as_section(self.experiment, f"{place(self._tree, 'experiment')}experiment")
        for key in ("model", "process", "protocol"):  # As maps, these remember their line.
            if isinstance(name := tree.get(key), str):
                tree[key] = Section()
                tree[key].put("name", name, tree.origins.get(key))
        return validated(ExperimentSettings, tree, "experiment")

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._tree:
            raise AttributeError(key)
        return substituted(self._tree[key], self._variables)

    def build(self, *, jobs: int | None = None, cluster: str | None = None) -> "Dataset":
        """All the datasets, joined."""
        from dn3id.data.views.dataset import Dataset

        return Dataset.join(dataset.build(jobs=jobs, cluster=cluster) for dataset in self._datasets.values())

    def _with(self, changes: Mapping[str, Any]) -> "Config":
        return Config(_changed(self._tree, changes.items(), None), self.path, self._context.trust, self._variables)

    def _anchored(self, tree: Any, found: list[Path], key: str = "") -> Any:
        """`tree`, with the paths of saved models made absolute. They are also added to `found`."""
        if isinstance(tree, dict):
            return {name: self._anchored(value, found, name) for name, value in tree.items()}
        if isinstance(tree, list):
            return [self._anchored(item, found, key) for item in tree]
        if not (isinstance(tree, str) and key.rpartition(".")[2] in ("path", "checkpoint")):
            return tree
        with plugins.within(self._context):
            found.append(plugins.locate(tree).resolve())
        return str(found[-1])

    def _model_paths(self) -> list[Path]:
        found: list[Path] = []
        self._anchored(self.experiment, found)
        return found

    def _resolved(self) -> str:
        """YAML that gives the same run, with no include or variable.

        Recipes and the header are written into each dataset, unless cells vary their keys and so need the layers.
        """
        experiment = self._anchored(self.experiment, [])
        varied = [
            *self._experiment.grid,
            *(key for own in self._experiment.variants.values() for key in (*own, *(own.get("grid") or ()))),
        ]
        header, datasets = None, {name: dataset._keys | dataset._free for name, dataset in self._datasets.items()}
        left_out = {"recipe", "name"}
        if any(key.startswith((layers.HEADER, "datasets")) for key in varied):
            header, left_out = substituted(self._tree.get(layers.HEADER), self._variables), {"name"}
            for name, entry in layers.dataset_entries(self._tree).items():
                toplevel = {"toplevel": datasets[name]["toplevel"]} if "toplevel" in datasets[name] else {}
                datasets[name] = substituted(entry, self._variables) | toplevel
        datasets = {
            name: {key: value for key, value in own.items() if key not in left_out} for name, own in datasets.items()
        }
        return dump_yaml(
            {layers.HEADER: None} | self._tree | {layers.HEADER: header, "datasets": datasets, "experiment": experiment}
        )


def _changed(tree: Section, changes: Iterable[tuple[str, Any]], origin: Origin | None) -> Section:
    tree = copied(tree)
    for dotted, value in changes:
        first, second, *_ = (*dotted.split("."), "")
        if first not in (*_TOP_KEYS, *tree):
            if first not in ExperimentSettings.model_fields:
                raise Dn3idError(f"Cannot set {dotted}: unknown key '{first}'. {suggest(first, {*_TOP_KEYS, *tree})}")
            dotted = f"experiment.{dotted}"
        known = tree.get("datasets")
        is_new = first == "datasets" and dotted.count(".") > 1 and isinstance(known, dict) and second not in known
        if is_new and (meant := misspelling(second, tree["datasets"])):
            raise Dn3idError(f"Cannot set {dotted}: there is no dataset '{second}'. Did you mean '{meant}'?")
        assign(tree, dotted, value, origin)
    return tree


def load_config(
    path: str | Path,
    *,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    variables: Mapping[str, str] | None = None,
    trust: bool = False,
) -> Config:
    """Read and check a config. Nothing in it is imported or run.

    `overrides` maps dotted keys to values, or lists `key=value` as `--set` does. `variables` come before
    the environment's. `trust` lets the config name plug-ins from outside dn3id.
    """
    path = Path(path).expanduser().absolute()
    tree = layers.as_section(read_yaml(path), str(path))
    changes = overrides.items() if isinstance(overrides, Mapping) else parse_overrides(overrides)
    return Config(_changed(tree, changes, Origin(None)), path, trust, variables or {})
