"""Metrics, comparisons, figures and the HTML page."""
