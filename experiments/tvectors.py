"""The main job: pretrain T-Vectors, then identify people whom the network never saw.

Configs: configs/experiments/tvectors.yml (the paper's), tvectors_small.yml (for a laptop),
tvectors_mmi.yml (PhysioNet's motor imagery set alone) and tvectors_ablations.yml (one change at a time).
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("tvectors", __doc__)
