"""Linear models, transfers and loops, as mathematics."""
