"""Metrics, the leakage check, tuning and the analyses of embeddings."""
