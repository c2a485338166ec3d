"""The pretrained person encoder, and its training. docs/person-encoder.md describes both."""
