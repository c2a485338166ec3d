"""Using a model: the final fit, predictions on new recordings, and dn3id within scikit-learn."""
