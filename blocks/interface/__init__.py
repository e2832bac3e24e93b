"""Ports, blocks and the clock: all that the author of a block needs."""
