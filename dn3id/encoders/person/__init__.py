"""The pretrained person encoder, and its training. docs/results/person-encoder.md describes both."""
