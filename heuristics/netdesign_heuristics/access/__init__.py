"""Heuristics, bounds and cuts for access trees."""
