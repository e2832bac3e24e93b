"""Flow physics on plain arrays."""
