"""Identification from cueless imagined speech, across sessions (Derakhshesh et al.).

Config: configs/experiments/cueless.yml.
"""

from dn3id.cli.studies import script

if __name__ == "__main__":
    script("cueless", __doc__)
