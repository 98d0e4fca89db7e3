"""The field of identifiable functions, and simple generators of it."""
