"""A whole config, checked: its datasets and its experiment."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id import plugins
from dn3id.config import layers
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.misplaced import TOP_KEYS, top_level_notices
from dn3id.config.tree import Origin, Section, assign, copied, place, substituted
from dn3id.config.types import misspelling, validated
from dn3id.config.yaml_io import dump_yaml, parse_overrides, read_yaml
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.plans.dataset import DatasetPlan

if TYPE_CHECKING:
    from dn3id.data.views.dataset import Dataset


class StudyPlan:
    def __init__(self, tree: Section, path: Path, trust: bool, variables: Mapping[str, str]) -> None:
        self.tree, self.variables = tree, dict(variables)
        self.context = plugins.Context(trust, path.parent)
        self.path = path
        for key in tree:
            if key not in TOP_KEYS and (meant := misspelling(key, TOP_KEYS)) and meant not in tree:
                raise Dn3idError(f"{place(tree, key)}unknown key '{key}'. Did you mean '{meant}'?")
        self.datasets = self._read_datasets()
        # DN3 files may use `experiment` for keys of their own.
        own = tree.get("experiment")
        if isinstance(own, Section) and any(misspelling(key, ["protocol"]) for key in own):
            _ = self.experiment

    def _read_datasets(self) -> dict[str, DatasetPlan]:
        entries = layers.dataset_entries(self.tree)
        if not entries:
            raise Dn3idError(f"{self.path} describes no datasets. Add some under 'datasets'; `dn3id init` drafts them.")
        header = substituted(self.tree.get(layers.HEADER) or Section(), self.variables)
        datasets = {}
        for name, entry in entries.items():
            keys, free = layers.layered(substituted(entry, self.variables), header, name)
            keys["name"] = name  # DN3's `name` is a label; selectors and results use the key.
            tried = layers.toplevel_candidates(keys, header, self.path.parent)
            datasets[name] = DatasetPlan(keys, free, tried, self.context)
        return datasets

    @cached_property
    def experiment(self) -> ExperimentSettings:
        if self.tree.get("experiment") is None:
            raise Dn3idError(f"{self.path} has no 'experiment'. Add one, with a model and a protocol.")
        for key in ("grid", "variants", "tune"):
            if key in self.tree:
                raise Dn3idError(f"{place(self.tree, key)}'{key}' belongs under 'experiment'. Indent it.")
        tree = layers.as_section(self.written("experiment"), f"{place(self.tree, 'experiment')}experiment")
        for key in ("model", "process", "protocol"):  # As maps, these remember their line.
            if isinstance(name := tree.get(key), str):
                tree[key] = Section()
                tree[key].put("name", name, tree.origins.get(key))
        _settle_shared_keys(tree)
        return validated(ExperimentSettings, tree, "experiment")

    def warn_of_misplaced_keys(self, *, for_run: bool) -> None:
        for text in top_level_notices(self.tree, for_run=for_run):
            warn(text)
        for name, dataset in self.datasets.items() if for_run else ():
            if unused := [key for key in dataset.free if key in layers.DN3_FREE_KEYS]:
                warn(f"{name}: a run ignores DN3's keys {listing(unused)}. Its own are under experiment.")

    def is_overridden(self, dotted: str) -> bool:
        """Whether this very key was given by --set or `overrides`."""
        *above, key = (dotted if dotted.partition(".")[0] in TOP_KEYS else f"experiment.{dotted}").split(".")
        node: Any = self.tree
        for step in above:
            node = node.get(step) if isinstance(node, Section) else None
        return isinstance(node, Section) and node.origins.get(key) == Origin(None)

    def written(self, key: str) -> Any:
        """A top-level key as the file gives it, with its variables filled in."""
        return substituted(self.tree[key], self.variables)

    def build(self, **where: Any) -> "Dataset":
        """All the datasets, joined."""
        from dn3id.data.views.dataset import Dataset

        self.warn_of_misplaced_keys(for_run=False)
        return Dataset.join(dataset.build(**where) for dataset in self.datasets.values())

    def changed(self, changes: Mapping[str, Any]) -> "StudyPlan":
        return StudyPlan(_changed(self.tree, changes.items(), None), self.path, self.context.trust, self.variables)

    def trusted(self) -> "StudyPlan":
        return StudyPlan(self.tree, self.path, True, self.variables)

    def _anchored(self, tree: Any, found: list[Path], key: str = "") -> Any:
        """`tree`, with the paths of saved models made absolute. They are also added to `found`."""
        if isinstance(tree, dict):
            return {name: self._anchored(value, found, name) for name, value in tree.items()}
        if isinstance(tree, list):
            return [self._anchored(item, found, key) for item in tree]
        if not (isinstance(tree, str) and key.rpartition(".")[2] in ("path", "checkpoint")):
            return tree
        with plugins.within(self.context):
            found.append(plugins.locate(tree).resolve())
        return str(found[-1])

    def model_paths(self) -> list[Path]:
        found: list[Path] = []
        self._anchored(self.written("experiment"), found)
        return found

    def resolved(self) -> str:
        return dump_yaml(self.resolved_tree())

    def resolved_tree(self) -> dict[str, Any]:
        """A config that gives the same run, with no include or variable.

        Recipes and the header are written into each dataset, unless cells vary their keys and so need the layers.
        """
        experiment = self._anchored(self.written("experiment"), [])
        varied = [
            *self.experiment.grid,
            *(key for own in self.experiment.variants.values() for key in (*own, *(own.get("grid") or ()))),
        ]
        header, datasets = None, {name: dataset.keys | dataset.free for name, dataset in self.datasets.items()}
        left_out = {"recipe", "name"}
        if any(key.startswith((layers.HEADER, "datasets")) for key in varied):
            header, left_out = substituted(self.tree.get(layers.HEADER), self.variables), {"name"}
            for name, entry in layers.dataset_entries(self.tree).items():
                toplevel = {"toplevel": datasets[name]["toplevel"]} if "toplevel" in datasets[name] else {}
                datasets[name] = substituted(entry, self.variables) | toplevel
        datasets = {
            name: {key: value for key, value in own.items() if key not in left_out} for name, own in datasets.items()
        }
        return (
            {layers.HEADER: None} | self.tree | {layers.HEADER: header, "datasets": datasets, "experiment": experiment}
        )


def _settle_shared_keys(experiment: Section) -> None:
    """The experiment owns its model, target, channels and seed. Its process may repeat them, but not contradict them.

    Where the process alone gives the target or the channels, they become the experiment's. A seed that the process
    alone gives is for the weights, and leaves the splits as they are.
    """
    process = experiment.get("process")
    for key in ("model", "target", "channels", "seed") if isinstance(process, Section) else ():
        assert isinstance(process, Section)
        if key not in process:
            continue
        rival = "seeds" if key == "seed" and experiment.get("seeds") not in (None, 1) else key
        if experiment.get(rival) is not None and (
            rival != key or plugins.as_spec(experiment[key]) != plugins.as_spec(process[key])
        ):
            raise Dn3idError(
                f"{place(process, key)}experiment.process.{key} is {process[key]!r:.60}, and experiment.{rival} is "
                f"{experiment[rival]!r:.60}. Remove process.{key}."
            )
        if key in ("target", "channels"):
            experiment.put(key, process.pop(key), process.origins.get(key))


def _changed(tree: Section, changes: Iterable[tuple[str, Any]], origin: Origin | None) -> Section:
    tree = copied(tree)
    has_experiment = isinstance(own := tree.get("experiment"), Section) and "protocol" in own
    for dotted, value in changes:
        first, second, *_ = (*dotted.split("."), "")
        if first not in (*TOP_KEYS, *tree):
            if first not in ExperimentSettings.model_fields:
                raise Dn3idError(f"Cannot set {dotted}: unknown key '{first}'. {suggest(first, {*TOP_KEYS, *tree})}")
            dotted = f"experiment.{dotted}"
        elif first in ExperimentSettings.model_fields and has_experiment:
            assign(tree, dotted, value, origin)  # A free key of the same name must not capture the experiment's.
            dotted = f"experiment.{dotted}"
        known = tree.get("datasets")
        is_new = first == "datasets" and dotted.count(".") > 1 and isinstance(known, dict) and second not in known
        if is_new and (meant := misspelling(second, tree["datasets"])):
            raise Dn3idError(f"Cannot set {dotted}: there is no dataset '{second}'. Did you mean '{meant}'?")
        assign(tree, dotted, value, origin)
    return tree


def load_plan(
    path: str | Path, overrides: Mapping[str, Any] | Iterable[str], variables: Mapping[str, str], trust: bool
) -> StudyPlan:
    path = Path(path).expanduser().absolute()
    tree = layers.as_section(read_yaml(path), str(path))
    changes = overrides.items() if isinstance(overrides, Mapping) else parse_overrides(overrides)
    return StudyPlan(_changed(tree, changes, Origin(None)), path, trust, variables)
