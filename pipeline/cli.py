"""The command line. Nothing heavy is imported until a command runs."""

import atexit
import gc
import re
import sys
import warnings
from typing import Annotated, Any

import typer

from ..layers.errors import NatechError
from .commands import (
    accidents,
    cascade,
    clustering,
    dam,
    damage,
    distribution,
    files,
    fit,
    flux,
    loads,
    multirisk,
    response,
    route,
    run,
    screening,
    shaking,
    tiles,
)

app = typer.Typer(
    name="natech",
    help="Natural-hazard risk to plants, ports and pipelines, as maps that open styled in QGIS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS = {
    "Damage and risk": (run.demo, damage.damage, damage.risk, run.run, run.batch),
    "Files and models": (files.init, files.inspect, files.catalog),
    "Faults and ground motion": (cascade.cascade, shaking.shaking, distribution.distribution),
    "Dam-break floods": (tiles.tiles, route.route),
    "Engineering": (fit.fit, flux.flux, loads.loads, response.response, accidents.accidents, screening.screening),
    "Interacting hazards": (multirisk.multirisk, clustering.clustering, dam.dam),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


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


def _with_flags(message: str) -> str:
    """Options are checked as the study keys that they stand for. Name them as they are typed."""
    if not message.startswith("Options: "):
        return message
    group: Any = typer.main.get_command(app)
    flags = {p.name: p.opts[0] for p in group.commands[sys.argv[1]].params if p.opts[0].startswith("--")}
    flags |= {f"{name}_{unit}": flag for name, flag in flags.items() for unit in ("m", "m3", "h")}
    key = r"(?<= )(?:\w+(?:\[\d+\])?\.)+(\w+)(?:\[\d+\])?|(?<= )(\w+_\w+)"
    return re.sub(key, lambda match: flags.get(match[1] or match[2], match[0]), message).removeprefix("Options: ")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a Windows log in a narrow code page must not stop a run
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    gc.set_threshold(100_000)  # importing the libraries makes many objects and no garbage
    try:
        app()
    except NatechError as error:
        print(f"Error: {_with_flags(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        atexit.register(gc.freeze)  # nor need they be searched for any at exit
