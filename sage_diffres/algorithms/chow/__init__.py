"""Differential Chow forms. Private."""
