"""Structural identifiability: which functions of the states and parameters the data determine."""
