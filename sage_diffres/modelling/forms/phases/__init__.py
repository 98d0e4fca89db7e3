"""A model with doses and switches in time, as a sequence of smooth models."""
