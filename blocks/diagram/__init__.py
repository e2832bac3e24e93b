"""Blocks wired by name, and what is done with them: drawing, simulating and linearising."""
