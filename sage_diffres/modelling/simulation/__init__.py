"""Numerical solutions of a model, and their plots."""
