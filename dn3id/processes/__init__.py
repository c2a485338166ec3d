"""How a model is fitted, how it predicts and how it is stored."""
