"""Identifiability of models in discrete time, from the orbit of a random point."""
