"""Chains of scikit-learn estimators over plain arrays of windows: those that a config lists, and `auto`."""
