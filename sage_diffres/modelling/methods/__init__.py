"""The methods of a model, by topic."""
