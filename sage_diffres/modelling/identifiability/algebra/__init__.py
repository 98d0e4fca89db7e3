"""Series and polynomial algebra that only identifiability needs."""
