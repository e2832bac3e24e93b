"""Simulators that we did not write."""
