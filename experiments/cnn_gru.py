"""Identification with a CNN-GRU, with the report's leaky split beside one that is not.

Config: configs/experiments/cnn_gru.yml.
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("cnn_gru", __doc__)
