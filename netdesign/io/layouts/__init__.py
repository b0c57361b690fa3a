"""Readers for public file layouts."""
