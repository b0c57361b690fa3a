"""The record of a solve: its file, its tables and its text."""
