"""A run's ranks under torchrun. Outside it there is one rank, and torch is not imported for this."""

import os


def count() -> int:
    return int(os.environ.get("WORLD_SIZE", 1)) if "RANK" in os.environ else 1


def rank() -> int:
    return int(os.environ["RANK"]) if count() > 1 else 0


def wait() -> None:
    """Until every rank has come here. The first call joins them."""
    if count() > 1:
        from dn3id.processes.training import ranks

        ranks.start()
        ranks.wait()
