"""Blocks that estimate the flow from measurements."""
