"""Leave-one-subject-out with cyclic training, and calibration on a few trials (Ko et al.).

Configs: configs/experiments/calibrated_loso.yml (the paper's) and calibrated_loso_mmi.yml.
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("calibrated_loso", __doc__)
