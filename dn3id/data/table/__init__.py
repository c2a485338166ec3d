"""The table of windows, and the catalog of recordings and labels that its rows point into."""
