"""Electrode names, positions and the Deep1010 map."""
