"""From text and files to a written model."""
