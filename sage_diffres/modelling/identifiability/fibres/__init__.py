"""Global identifiability: the points modulo a prime that give the same data as a random one."""
