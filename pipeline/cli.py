"""The command line. Nothing heavy is imported until a command runs."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from ..layers.errors import NatechError
from .commands import damage, files, run

app = typer.Typer(
    name="natech",
    help="Natural-hazard risk to plants, ports and pipelines, as maps that open styled in QGIS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for function in (run.demo, damage.damage, damage.risk, run.run, run.batch):
    app.command(rich_help_panel="Damage and risk")(function)
for function in (files.init, files.inspect, files.catalog):
    app.command(rich_help_panel="Files and models")(function)
for name in [
    "cascade",
    "shaking",
    "tiles",
    "route",
    "fit",
    "flux",
    "loads",
    "response",
    "accidents",
    "screening",
    "multirisk",
    "clustering",
    "dam",
    "distribution",
]:
    try:
        app.command(name, rich_help_panel="Stages")(getattr(import_module(f".commands.{name}", __package__), name))
    except ModuleNotFoundError:
        pass
    except Exception as error:
        print(f"command {name}: {error!r}")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"natech {version('natech')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a Windows log in a narrow code page must not stop a run
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    try:
        app()
    except NatechError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
