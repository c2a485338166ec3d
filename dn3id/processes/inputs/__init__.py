"""A model's input. Start with model_input.py."""

from dn3id.processes.inputs.electrodes import chosen_channels

__all__ = ["chosen_channels"]
