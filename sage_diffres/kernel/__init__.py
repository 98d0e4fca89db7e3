"""Exact algebra that knows no derivation. Private; the only user of python-flint's algebra."""
