"""Steps on the continuous signal, run once, before the cache."""
