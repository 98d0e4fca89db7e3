"""Local identifiability: ranks of sensitivities at a random point."""
