"""Figures and the HTML page, knowing no particular study."""
