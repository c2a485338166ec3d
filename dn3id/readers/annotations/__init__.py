"""Annotations that lie in a file of their own. `files` chooses among the formats."""
