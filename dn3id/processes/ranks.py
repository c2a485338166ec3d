"""Moved."""

from dn3id.processes.training.ranks import *  # noqa: F403
