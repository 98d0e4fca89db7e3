"""Models and their experiments. Nothing below this layer knows of them."""
