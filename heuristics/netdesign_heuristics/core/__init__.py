"""The engine parts that all problems share."""
