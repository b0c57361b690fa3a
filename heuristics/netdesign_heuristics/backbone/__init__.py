"""Heuristics, bounds and cuts for survivable backbones."""
