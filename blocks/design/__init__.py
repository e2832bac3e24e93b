"""Identification and controller synthesis."""
