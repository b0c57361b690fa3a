"""Lagrangian, tabu, integerizing and local search. Outer loops are Python; inner loops are Numba kernels."""
