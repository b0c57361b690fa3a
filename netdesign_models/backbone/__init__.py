"""Survivable multi-hour backbones: hardware that carries every period of traffic."""
