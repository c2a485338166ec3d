"""The audit of a dataset: misfiled recordings, one person under two names, copies and bad channels."""
