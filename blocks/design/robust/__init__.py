"""Families of plants: their cover and distance, and one controller for all their members."""
