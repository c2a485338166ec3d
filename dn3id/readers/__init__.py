"""Finding files, and reading any format into one kind of recording."""
