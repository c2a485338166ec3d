"""Features of windows: scikit-learn transformers, and the NumPy encoders that the gallery uses."""
