"""Running a study: its stages in order, then the results written whole or not at all."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from typing import Any

from ..layers.errors import NatechError, collect_notices, require_file
from ..layers.output.folder import OutputFolder, sha256
from ..layers.vectors import source_files
from ..models.base import ModelError
from .context import Run
from .publish import publish
from .results import Results
from .stages import damage
from .study import Study, named_files

# Each is a module of `stages` and, but for `damage`, a key of the study. Hazards come before damage, and what is
# built on damage after it.
STAGES = (
    *("fit", "flux", "route", "cascade", "shaking", "response"),
    "damage",
    *("loads", "accidents", "screening", "distribution", "tiles", "multirisk", "clustering", "dam"),
)


def run_study(
    study: Study,
    *,
    write: bool = True,
    frames: Mapping[str, Any] | None = None,
    show_progress: bool = False,
    in_memory: bool = False,
) -> Results:
    """Run every stage that the study asks for. With `write` off or `in_memory` on, the results stay in memory."""
    with ExitStack() as stack:
        folder = stack.enter_context(OutputFolder(study.output)) if write else None
        place = {"folder": folder.path, "scratch": folder.scratch} if folder else {}
        run = stack.enter_context(closing(Run(study, frames=frames, show_progress=show_progress, **place)))
        run.spool = None if in_memory else run.scratch
        stack.enter_context(collect_notices(run.results.warnings))
        hasher = ThreadPoolExecutor(1)
        stack.callback(hasher.shutdown, cancel_futures=True)
        run.results.read(*_inputs(study))
        hashes = {path: hasher.submit(sha256, path) for path in run.results.inputs if folder and path.is_file()}
        try:
            damage.read_hazards(run)
            for name in STAGES:
                if name == "damage" or getattr(study, name):
                    import_module(f".stages.{name}", __package__).run_stage(run)
            if not (run.results.layers or run.results.rasters or run.results.files):
                raise NatechError("The study asks for nothing. Add [[scenarios]], [risk] or another stage.")
            if folder is not None:
                files = [path for path in run.results.inputs if path.is_file()]
                publish(run, folder, {path: hashes.get(path) or hasher.submit(sha256, path) for path in files})
        except ModelError as error:
            raise NatechError(str(error)) from error
        return Results(run)


def _inputs(study: Study) -> Iterator[Path]:
    for key, section in study:
        for path in named_files(section) if key != "output" else ():
            yield from source_files(require_file(path))
