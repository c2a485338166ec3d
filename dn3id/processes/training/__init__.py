"""Training a network: the trainer, and what it draws on."""
