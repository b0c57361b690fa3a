"""Runs HiGHS, or another solver, on a program."""
