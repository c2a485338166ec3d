"""How data are split into folds, and what is trained and scored in each."""
