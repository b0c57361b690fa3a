"""Finds designs."""
