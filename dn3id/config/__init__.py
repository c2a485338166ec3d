"""YAML to validated, frozen settings. Imports neither torch nor MNE."""
