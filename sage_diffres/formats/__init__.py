"""Text, files, Sage's and SymPy's expressions, and stored data. Private."""
