"""Reading a recording that has no config, as a fitted model's training data were read."""
