"""The resultant formulas. Private."""
