"""The command line. Nothing heavy is imported until a command runs."""

import atexit
import copy
import gc
import mmap
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from ..layers.errors import INTERRUPTED, INTERRUPTED_LINE, NatechError, is_out_of_memory, printable
from .options import with_shared_options
from .plugin.command import plugin
from .report import channel
from .run import commands as run_commands
from .run.stages import MAIN, PANELS, STAGES, TOOLS
from .tools import commands as tools

_STOPPED = 2  # an exit status
_SPARE_BYTES = 64 * 2**20
_LIBRARY_SETTINGS = {
    "OPENBLAS_THREAD_TIMEOUT": "20",  # or between tasks, each of its threads keeps a core busy for a tenth of a second
    "OGR_GPKG_NUM_THREADS": "1",  # a run reads ahead by itself, and each of GDAL's threads would hold another chunk
}

app = typer.Typer(
    name="natech",
    help="Natural-hazard risk to plants, ports and pipelines, as maps that open styled in QGIS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS = [
    (MAIN, run_commands.demo),
    *((stage.panel, command) for stage in STAGES for command in stage.commands),
    *((MAIN, command) for command in (run_commands.run, run_commands.batch)),
    *((TOOLS, command) for command in (tools.init, tools.inspect, tools.catalog, plugin)),
]
for panel, command in sorted(_COMMANDS, key=lambda entry: PANELS.index(entry[0])):
    app.command(rich_help_panel=panel)(with_shared_options(command))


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


def _message(error: NatechError) -> str:
    """Options are checked as the study keys that they stand for. Name them as they are typed."""
    from .study.messages import OPTIONS, InvalidStudy

    if not (isinstance(error, InvalidStudy) and error.where == OPTIONS):
        return str(error)
    group: Any = typer.main.get_command(app)
    flags = {p.name: p.opts[0] for p in group.commands[sys.argv[1]].params if p.opts[0].startswith("--")}
    flags |= {f"{name}_{unit}": flag for name, flag in flags.items() for unit in ("m", "m3", "h")}
    return error.explain(lambda key: flags.get(key.rpartition(".")[2].partition("[")[0], key))


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if not channel.tell_about("warning", str(message), message):
        _say(f"Warning: {message}")


@contextmanager
def _noting_interrupts() -> Iterator[threading.Event]:
    """Remember a Ctrl-C, since a library that it strikes may raise some other error in its place."""
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield interrupted
    finally:
        if ours:  # a second Ctrl-C, while Python waits for its threads, ends the process at once
            signal.signal(signal.SIGINT, signal.SIG_DFL if interrupted.is_set() else signal.default_int_handler)


def _memory_is_short() -> bool:
    """A library that is denied memory may blame the file: GDAL, for one, then finds no CRS in it."""
    try:
        mmap.mmap(-1, _SPARE_BYTES).close()
    except (OSError, MemoryError):
        return True
    return False


def _last_line(error: BaseException, interrupted: bool) -> tuple[str, int] | None:
    """What to say, and the exit status. None if the error needs no word of ours, or is a fault in the product."""
    status = error.code if isinstance(error, SystemExit) else None
    if isinstance(error, KeyboardInterrupt) or status == INTERRUPTED or (interrupted and status != 0):
        return INTERRUPTED_LINE, INTERRUPTED
    if is_out_of_memory(error) or (isinstance(error, Exception) and _memory_is_short()):
        return (
            "Error: the machine ran out of memory. Earlier results are unchanged. Close other programs, "
            "or make the job smaller: fewer workers or samples, a smaller area or larger cells.",
            _STOPPED,
        )
    if isinstance(error, NatechError):
        return f"Error: {_message(error)}", _STOPPED
    return None


def _app_for(words: list[str]) -> typer.Typer:
    """With only the command that is named, since Typer prepares every one that it has. The plugin needs them all."""
    named = [one for one in app.registered_commands if one.callback and [one.callback.__name__] == words]
    own = copy.copy(app)
    own.registered_commands = named if named and words != [plugin.__name__] else app.registered_commands
    return own


def _tune() -> None:
    """Settings of the whole process, which a Python caller keeps for itself."""
    for name, value in _LIBRARY_SETTINGS.items():
        os.environ.setdefault(name, value)
    sys.setswitchinterval(0.0005)  # a thread that decodes or writes needs only a moment of Python between its tasks
    gc.set_threshold(400_000)  # importing the libraries makes many objects and no garbage
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000))
    atexit.register(gc.freeze)  # nor need they be searched for any at exit


def main() -> None:
    _tune()
    for stream in (sys.stdout, sys.stderr):  # a Windows log in a narrow code page must not stop a run
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    warnings.showwarning = _show_warning
    with _noting_interrupts() as interrupted:
        try:
            _app_for(sys.argv[1:2])(prog_name="natech")
        except BaseException as error:
            if (ending := _last_line(error, interrupted.is_set())) is None:
                raise
            if not channel.tell_about("error", ending[0].removeprefix("Error: "), error):
                _say(ending[0])
            sys.exit(ending[1])
