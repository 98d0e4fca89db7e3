"""Models given by ordinary differential equations."""
