"""The training loop that a PyTorch user would write, as a baseline for dn3id's own."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
import torch
from torch import nn

from dn3id.processes.training.gradients import onednn_errs, without_onednn

BATCH_SIZE = 32


def accuracy(
    build: Callable[[], nn.Module],
    train: tuple[np.ndarray, np.ndarray],
    test: tuple[np.ndarray, np.ndarray],
    *,
    seed: int,
    epochs: int = 30,
    rate: float = 1e-2,
) -> float:
    """AdamW with one cycle up to `rate`, on scaled input, with batch-norm statistics recomputed at the end."""
    torch.manual_seed(seed)
    mean, deviation = train[0].mean((0, 2), keepdims=True), train[0].std((0, 2), keepdims=True)
    x, x_test = (torch.tensor((side[0] - mean) / deviation, dtype=torch.float32) for side in (train, test))
    y = torch.tensor(train[1])
    network = build().to(memory_format=torch.channels_last)  # The same outputs, sooner.
    # A plain loop would not know of oneDNN's wrong gradients, but a baseline that they cripple would prove nothing.
    backend = without_onednn if onednn_errs(network, lambda: network.eval()(x[:2])) else nullcontext
    network.train()

    def batches() -> list[torch.Tensor]:
        return [rows for rows in torch.randperm(len(x)).split(BATCH_SIZE) if len(rows) > 1]

    optimizer = torch.optim.AdamW(network.parameters(), rate)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=epochs * len(batches()))
    for _ in range(epochs):
        for rows in batches():
            optimizer.zero_grad()
            loss = nn.functional.cross_entropy(network(x[rows]), y[rows])
            with backend():
                loss.backward()
            optimizer.step()
            schedule.step()
    torch.optim.swa_utils.update_bn([x[rows] for rows in batches()], network)
    with torch.no_grad():
        outputs = torch.cat([network.eval()(part) for part in x_test.split(64)])
    return float((outputs.argmax(dim=1).numpy() == test[1]).mean())
