"""Ports, blocks, diagrams, and what runs and linearises them."""
