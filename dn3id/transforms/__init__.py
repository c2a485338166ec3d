"""Steps on batches, run at load time."""
