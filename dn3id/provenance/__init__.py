"""Where a fitted thing came from: its weights, its input, what it has seen, and the models behind it."""
