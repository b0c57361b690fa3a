"""Each problem, wired together in one place."""
