"""Rational functions in finitely many derivatives, and text in and out. Private."""
