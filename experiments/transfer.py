"""Transfer between datasets: train on each, and test on each.

Config: configs/experiments/transfer.yml.
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("transfer", __doc__)
