"""Formulas as trees, and as one circuit with its evaluators."""
