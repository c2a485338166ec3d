"""The gallery: enrol, identify, verify."""
