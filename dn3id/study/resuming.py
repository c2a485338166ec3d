"""A run's identity, by which a stopped run knows that it may go on."""

import hashlib
from collections.abc import Iterator
from typing import Any

from dn3id import plugins
from dn3id.code_digest import code_digest
from dn3id.config.yaml_io import dump_yaml
from dn3id.plans.study import StudyPlan
from dn3id.storage import digest
from dn3id.study.cells import Cell
from dn3id.study.folder import Identity


def _data_digest(cells: list[Cell]) -> str:
    parts = [
        [[item.fingerprint for item in data.catalog.recordings], hashlib.sha256(data.table.runs.tobytes()).hexdigest()]
        for data in {id(cell.data): cell.data for cell in cells}.values()
    ]
    return digest(parts)


def _leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from _leaves(item)
    else:
        yield tree


def identity_of(plan: StudyPlan, cells: list[Cell]) -> Identity:
    tree = plan.resolved_tree()
    config = dump_yaml(tree)
    models = [[each.digest for each in cell.start.lineage() if each.weights] for cell in cells]
    classes = filter(None, map(plugins.imported_class, _leaves(tree)))
    code = sorted({own for own in map(code_digest, classes) if own})
    digests = {
        "config": digest(config),
        "data": _data_digest(cells),
        "saved models": digest(models) if any(models) else None,
        "plug-in code": digest(code) if code else None,
    }
    return Identity(config, digests, tree, {name: dataset.of_recipe for name, dataset in plan.datasets.items()})
