"""The main job: pretrain T-Vectors, then identify people whom the network never saw.

Configs in configs/experiments: tvectors_physionet.yml (100 real people), tvectors_small.yml (for a laptop),
tvectors_mmi.yml (downloaded by MOABB), tvectors.yml (the paper's) and tvectors_ablations.yml (one change at a time).
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("tvectors", __doc__)
