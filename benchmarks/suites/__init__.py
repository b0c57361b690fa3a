"""A module a suite, each with a list `TARGETS` of functions that take a `Bench` and return figures."""
