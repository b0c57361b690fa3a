"""Branches, fixes and enumerates."""
