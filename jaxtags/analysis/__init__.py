"""Questions put to the model: mechanism, likelihood, fitting and search."""
