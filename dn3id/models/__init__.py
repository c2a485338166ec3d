"""Networks, and the descriptions of models that are not networks."""
