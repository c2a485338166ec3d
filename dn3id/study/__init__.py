"""Running a config from end to end, in a folder that survives being stopped."""
