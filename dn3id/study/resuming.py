"""A run's identity, by which a stopped run knows that it may go on."""

import hashlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dn3id import plugins
from dn3id.code_digest import code_digest
from dn3id.config.yaml_io import dump_yaml, read_yaml
from dn3id.errors import warn
from dn3id.plans.study import StudyPlan
from dn3id.storage import digest, plain
from dn3id.targets.base import target_of

if TYPE_CHECKING:  # The folder is checked before torch is imported.
    from dn3id.study.cells import Cell
    from dn3id.study.job import Job


class Identity(NamedTuple):
    """What must not change while a run is unfinished."""

    config: str  # Resolved YAML.
    digests: dict[str, str | None]  # Of the config, the data, saved models and users' code. None: there are none.
    tree: dict[str, Any]  # The same config as data.
    of_recipes: dict[str, frozenset[str]]  # For each dataset, the keys that its recipe sets.

    def _without_recipes(self, tree: Any) -> Any:
        for name, keys in self.of_recipes.items():
            for key in keys:
                tree.get("datasets", {}).get(name, {}).pop(key, None)
        return tree

    def changes(self, before: dict[str, Any], config: Path) -> list[str]:
        """What differs from the run.json and the config.yml of a stopped run."""
        changed = [key for key, value in self.digests.items() if before.get(key, value) != value]
        if unknown := [key for key, value in self.digests.items() if value and key not in before]:
            warn(
                f"The release that began this run did not record its {' and '.join(unknown)}, so a change is not seen."
            )
        # A later release may add to a recipe. The digest of the data shows whether that matters.
        is_earlier = (
            "saved models" not in before
            and config.exists()
            and digest(config.read_text("utf-8")) == before.get("config")
        )
        if "config" in changed and is_earlier:
            then, now = (self._without_recipes(plain(tree)) for tree in (read_yaml(config), self.tree))
            changed = [key for key in changed if key != "config" or then != now]
        return changed


def _data_digest(cells: "list[Cell]") -> str:
    parts = [
        [[item.fingerprint for item in data.catalog.recordings], hashlib.sha256(data.table.runs.tobytes()).hexdigest()]
        for data in {id(cell.data): cell.data for cell in cells}.values()
    ]
    return digest(parts)


def _truth_digest(cell: "Cell") -> str:
    """Whose each recording is, and the name or number of each target, which may come from a table."""
    owners = [[item.source.thinker, item.source.session] for item in cell.data.catalog.recordings]
    return digest([owners, target_of(cell.experiment.target).names(cell.data)])


def _leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from _leaves(item)
    else:
        yield tree


def identity_of(plan: StudyPlan, cells: "list[Cell]") -> Identity:
    tree = plan.resolved_tree()
    config = dump_yaml(tree)
    models = [[each.digest for each in cell.start.lineage() if each.weights] for cell in cells]
    classes = filter(None, map(plugins.imported_class, _leaves(tree)))
    code = sorted({own for own in map(code_digest, classes) if own})
    digests = {
        "config": digest(config),
        "data": _data_digest(cells),
        "people and labels": digest(list(map(_truth_digest, cells))),
        "saved models": digest(models) if any(models) else None,
        "plug-in code": digest(code) if code else None,
    }
    return Identity(config, digests, tree, {name: dataset.of_recipe for name, dataset in plan.datasets.items()})


def _has_moved(job: "Job") -> bool:
    """Whether a finished fold tested other windows than it is now given."""
    windows, outcomes = job.fold.test.windows, job.result().outcomes
    planned = set(zip(windows["dataset"], windows["recording"], windows["onset"], strict=True))
    columns = [outcome.predictions for outcome in outcomes]
    return any(not planned.issuperset(zip(own.dataset, own.recording, own.onset, strict=True)) for own in columns)


def drop_moved_folds(jobs: "list[Job]") -> None:
    """Folds of two different splits would test some windows twice and others never."""
    if any(_has_moved(job) for job in jobs if job.done):
        warn("The stopped run was split in another way than it is now, so its folds are run again.")
        for job in jobs:
            shutil.rmtree(job.folder, ignore_errors=True)
