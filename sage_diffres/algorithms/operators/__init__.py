"""Algorithms on linear differential operators. Private."""
