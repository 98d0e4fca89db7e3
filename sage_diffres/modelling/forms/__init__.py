"""The written model, its experiments, and the forms that derive from them."""
