"""Exact algebra that knows no derivation. Private; the only importer of python-flint."""
