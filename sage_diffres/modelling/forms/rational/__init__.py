"""The rational form of a model, in which each value of a function has a name."""
