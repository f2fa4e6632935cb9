"""Every command's arguments and help. Nothing heavy is imported until a command runs."""

import sys
from typing import Annotated

import typer

from station import __version__
from station.cli.commands import bench, files, fitting, modelling, networks, runs, time_domain
from station.cli.commands.options import reporting

app = typer.Typer(
    help="An on-wafer RF measurement station: acquire, calibrate, extract Z0 and gamma, compare with a model."
    " Without a command, it opens the start screen.",
    invoke_without_command=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for group in (bench, files, runs, networks, modelling, time_domain, fitting):
    app.add_typer(group.app)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cpw-station {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Carries the options that come before a command."""
    if context.invoked_subcommand:
        return
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        print(context.get_help())
        return
    from station.cli.measure import start

    with reporting():
        start()
