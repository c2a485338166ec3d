"""Copying windows from the stored signals into batches."""
