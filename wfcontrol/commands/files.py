"""Putting measured data to work."""

import typer

app = typer.Typer()
