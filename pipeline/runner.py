"""Running a study: its stages in order, then the results written whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

from ..layers.errors import NatechError, collect_notices, require_file
from ..layers.output.folder import OutputFolder
from ..layers.vectors import source_files
from ..models.base import ModelError
from .context import Run
from .publish import publish
from .results import Results
from .stages import damage
from .study import Study, named_files

# Modules of `stages`, in the order in which they run: hazards before damage, and what is built on damage after it.
# The last part of each name, but for `damage`, is its key in the study.
STAGES = (
    *("engineering.fit", "engineering.flux", "dam_break.route", "faults.cascade", "faults.shaking"),
    *("engineering.response", "damage", "engineering.loads", "engineering.accidents", "engineering.screening"),
    *("faults.distribution", "dam_break.tiles"),
    *("interactions.multirisk", "interactions.clustering", "interactions.dam"),
)


def _run_stages(run: Run) -> None:
    damage.read_hazards(run)
    for name in STAGES:
        if name == "damage" or getattr(run.study, name.rpartition(".")[2]):
            import_module(f".stages.{name}", __package__).run_stage(run)
    if not (run.results.layers or run.results.rasters or run.results.files):
        raise NatechError("The study asks for nothing. Add [[scenarios]], [risk] or another stage.")


def run_study(
    study: Study,
    *,
    write: bool = True,
    frames: Mapping[str, Any] | None = None,
    show_progress: bool = False,
    in_memory: bool = False,
    work: Callable[[Run], None] = _run_stages,
) -> Results:
    """Run every stage that the study asks for. With `write` off or `in_memory` on, the results stay in memory."""
    inputs = list(_inputs(study))
    with ExitStack() as stack:
        folder = stack.enter_context(OutputFolder(study.output)) if write else None
        path, scratch = (folder.path, folder.scratch) if folder else (None, None)
        run = Run(study, frames=frames, folder=path, scratch=scratch, show_progress=show_progress, in_memory=in_memory)
        stack.callback(run.close)
        stack.enter_context(collect_notices(run.results.warnings))
        run.results.read(*inputs)
        for path in filter(Path.is_file, run.results.inputs) if folder else ():
            run.hash_of(path)
        try:
            work(run)
            run.results.close_warnings()
            if folder is not None:
                publish(run, folder)
        except ModelError as error:
            raise NatechError(str(error)) from error
        return Results(run)


def _inputs(study: Study) -> Iterator[Path]:
    for key, section in study:
        for path in named_files(section) if key != "output" else ():
            yield from source_files(require_file(path))
