"""Commands in the time domain."""

import typer

app = typer.Typer()
