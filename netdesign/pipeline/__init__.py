"""From an instance to a certified result. docs/architecture.md follows a solve through these modules."""
