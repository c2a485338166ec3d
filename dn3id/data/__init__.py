"""The cache, the window table, and Dataset, Thinker and Session as views of it."""
