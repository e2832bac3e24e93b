"""Errors, numbers, angles, stored files, progress and workers: nothing here knows a block."""
