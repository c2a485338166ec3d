"""A network's figures on the validation windows, and the epoch that they choose."""

from collections.abc import Callable

import numpy as np
import torch

from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.processes.inputs.feed import Feed, Request
from dn3id.processes.training.network import Network
from dn3id.targets import headline

Loss = Callable[[torch.Tensor, Batch], torch.Tensor]
_WORST_LOSS = 1e30  # For one that is not finite, which JSON cannot hold.


@torch.no_grad()
def figures(network: Network, feed: Feed, loss_of: Loss, size: int, monitor: str) -> dict[str, float]:
    """The loss; and for classes, the accuracy and the metric that `monitor` names."""
    truth = feed.labels.target.truth(feed.view, feed.labels.classes)
    has_classes = not feed.labels.target.is_continuous
    known = np.flatnonzero(truth >= 0 if has_classes else np.isfinite(truth))
    if not len(known):
        raise Dn3idError(
            "No validation window is of a class that is trained on. Validate on the same people or events."
        )
    needs_scores = has_classes and monitor not in ("loss", "accuracy")
    losses, right, scores = [], [], []
    network.modules.eval()
    for batch in network.batches(feed, (Request(known[start : start + size]) for start in range(0, len(known), size))):
        outputs = network.model(batch.x, batch.mask)
        losses.append(loss_of(outputs, batch).float().reshape(()) * len(outputs))
        right.append((outputs.argmax(dim=1) == batch.y).sum())
        if needs_scores:
            scores.append(outputs.float().softmax(dim=1))
    loss = sum(torch.stack(losses).tolist()) / len(known)
    found = {"validation_loss": loss if np.isfinite(loss) else _WORST_LOSS}
    if has_classes:
        found["validation_accuracy"] = sum(torch.stack(right).tolist()) / len(known)
    if needs_scores and np.isfinite(loss):
        value = headline.metric_value(monitor, truth[known], torch.cat(scores).cpu().numpy())
        if np.isfinite(value):  # An AUC of one class is not, and the loss then decides.
            found[f"validation_{monitor}"] = value
    return found


def best_epoch(history: list[dict[str, float]], monitor: str) -> int:
    """Epochs that are equal in the monitored metric are told apart by the loss."""

    def badness(epoch: int) -> tuple[float, float]:
        value = history[epoch].get(f"validation_{monitor}")
        by_metric = np.inf if monitor == "loss" or value is None else -headline.direction(monitor) * value
        return by_metric, history[epoch]["validation_loss"]

    return min(range(len(history)), key=badness)
