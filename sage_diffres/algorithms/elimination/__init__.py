"""Reduction and the elimination engines. Private."""
