"""Batches of runs: planned once, done by supervised workers, kept in a folder and summarized."""
