"""Ranks for experiments that run in phases, with the state carried from each to the next."""
