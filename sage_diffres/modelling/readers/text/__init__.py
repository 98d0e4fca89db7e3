"""From plain tokens to a written model."""
