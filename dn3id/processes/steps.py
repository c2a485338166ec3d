"""Moved."""

from dn3id.processes.inputs.preprocessing import averaged_datasets

__all__ = ["averaged_datasets"]
