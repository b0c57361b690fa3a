"""Access trees: hang every user from a port, on the cheapest channels."""
