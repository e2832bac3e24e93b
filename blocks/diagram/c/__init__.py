"""A diagram as plain C, with no dependencies and no allocation."""
