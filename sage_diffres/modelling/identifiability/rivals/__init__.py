"""Rivals: the real points that give the same data as a given one."""
