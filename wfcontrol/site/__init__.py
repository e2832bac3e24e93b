"""Turbines, farms and wind."""
