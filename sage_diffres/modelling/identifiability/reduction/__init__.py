"""Simplifying a model before its fibre is sought."""
