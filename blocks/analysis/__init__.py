"""Frequency responses, margins, observability and model reduction."""
