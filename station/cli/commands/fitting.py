"""Commands that fit circuit models."""

import typer

app = typer.Typer()
