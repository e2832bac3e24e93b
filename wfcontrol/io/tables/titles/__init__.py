"""Finding the header of a table, and settling which of its columns are read."""
