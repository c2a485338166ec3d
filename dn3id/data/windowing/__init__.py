"""Deciding where the windows of prepared recordings lie, and which are left out."""
