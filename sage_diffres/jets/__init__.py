"""Rational functions in finitely many derivatives, their derivation and rankings. Private."""
