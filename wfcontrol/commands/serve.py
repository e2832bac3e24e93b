"""Controlling outside turbines."""

import typer

app = typer.Typer()
