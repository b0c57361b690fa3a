"""Proves bounds, and separates cuts."""
