"""Starts at which a function is singular, such as x^h or log(x) from x = 0."""
