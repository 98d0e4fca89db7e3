"""The algorithms, on plain data. Private."""
