"""Code for a solver: assignments, among which are those of the derivatives."""
