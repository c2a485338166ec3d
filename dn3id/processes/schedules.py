"""Moved."""

from dn3id.processes.training.schedules import *  # noqa: F403
