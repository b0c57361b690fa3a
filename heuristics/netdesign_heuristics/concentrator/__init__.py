"""Heuristics for concentrator location, and the variable fixing that they make possible."""
