"""Algorithms on any program: cut rounds, lazy rows, dual bounds and repair."""
