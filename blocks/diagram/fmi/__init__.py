"""A diagram as an FMI co-simulation unit, and such a unit as a block."""
