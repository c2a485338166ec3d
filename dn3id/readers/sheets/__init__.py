"""The steps from the cells of a table to a recording. `readers.table` takes them in turn."""
