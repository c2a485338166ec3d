"""Drafting a config from a folder."""
