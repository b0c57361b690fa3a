"""The project's targets, measured by `python -m benchmarks`."""
