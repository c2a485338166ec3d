"""Identification from Spanish imagined speech, by wavelet energies (Moctezuma et al.).

Configs: configs/experiments/moctezuma.yml (the paper's) and moctezuma_feis.yml.
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("moctezuma", __doc__)
