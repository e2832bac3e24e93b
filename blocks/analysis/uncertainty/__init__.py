"""The structured singular value, and what it says of a diagram with `Uncertain` blocks."""
