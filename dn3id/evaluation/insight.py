"""What a fitted model makes of the test windows, for the report: t-SNE and feature maps."""

from typing import Any

import numpy as np

from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.evaluation.tsne import tsne_points
from dn3id.evaluation.tvector_analysis import targets
from dn3id.processes.base import Process
from dn3id.processes.loading import as_network

_MOST_POINTS, _FEWEST_POINTS = 1000, 12


def separation(vectors: np.ndarray, classes: np.ndarray) -> float | None:
    """The mean distance between the classes' centres, over the mean distance of a point from its centre."""
    groups = [vectors[own] for own in members(np.unique(classes, return_inverse=True)[1])]
    spread = np.concatenate([np.linalg.norm(group - group.mean(axis=0), axis=1) for group in groups]).mean()
    centres = np.array([group.mean(axis=0) for group in groups])
    between = np.linalg.norm(centres[:, None] - centres, axis=2)[np.triu_indices(len(groups), 1)]
    return float(between.mean() / spread) if len(groups) > 1 and spread else None


def tsne(process: Process, test: Windows) -> dict[str, Any] | None:
    if len(test) < _FEWEST_POINTS or type(process).embed is Process.embed:
        return None
    shows_people = process.target_kind.names_people or process.trains_network  # What a network makes of them.
    if not shows_people or len(test.distinct("thinker")) < 2:
        return None
    chosen = np.sort(np.random.default_rng(0).permutation(len(test))[:_MOST_POINTS])
    sample = test.take(chosen)
    # A process with such notes makes each window's vector from the other windows too.
    vectors = (process.embed(test)[chosen] if process.notes_for_verdict() else process.embed(sample)).astype(float)
    if not process.trains_network:  # Features come in many units.
        vectors = (vectors - vectors.mean(axis=0)) / (vectors.std(axis=0) + 1e-300)
    if vectors.shape[1] < 2 or not vectors.std(axis=0).any():
        return None
    points = tsne_points(vectors)
    names = targets(sample.windows)
    return {"points": points.round(3), "targets": names, "separation": separation(points, names["subject"])}


def feature_maps(process: Process, test: Windows) -> dict[str, np.ndarray] | None:
    """The outputs of the first three convolutions, for one test window."""
    if (trained := as_network(process)) is None:
        return None
    import torch

    maps: dict[str, np.ndarray] = {}

    def keep(module: torch.nn.Module, _: Any, output: torch.Tensor) -> None:
        rows = output[0].reshape(-1, output.shape[-1])
        maps[names[module]] = rows[:: -(-len(rows) // 32), :: -(-rows.shape[1] // 256)].float().cpu().numpy().round(3)

    layers = [
        (module, name)
        for name, module in trained.network.named_modules()
        if isinstance(module, torch.nn.Conv1d | torch.nn.Conv2d)
    ]
    names: dict[torch.nn.Module, str] = dict(layers[:3])
    hooks = [module.register_forward_hook(keep) for module in names]
    session = test.having("session", test.ids("session")[:1])
    # To predict, such a process would first enrol all the people that it was trained on.
    through_network = process.embed if process.predicts_by_enrolling else process.predict
    try:
        through_network(session if process.notes_for_verdict() else test.take([0]))
    finally:
        for hook in hooks:
            hook.remove()
    return maps or None
