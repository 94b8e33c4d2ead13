"""Running a study: its stages in order, then the results written whole or not at all."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...layers.errors import NatechError, about, collect_notices, require_file
from ...layers.output.folder import OutputFolder
from ...layers.output.hashes import Hashes
from ...layers.vectors.opening import source_files
from ..report.publish import publish
from ..study.base import named_files
from ..study.loading import Study
from .context import Run
from .model_errors import errors_about
from .results import Results
from .stages import STAGES


def _run_stages(run: Run) -> None:
    asked = [(stage, [getattr(run.study, key) for key in stage.keys]) for stage in STAGES]
    asked = [(stage, values) for stage, values in asked if stage.always or any(values)]
    for step in ("prepare", "run_stage", "conclude"):
        for stage, values in asked:
            if work := getattr(stage.module("stage"), step, None):
                key = next((key for key, value in zip(stage.keys, values, strict=True) if value), "")
                with about(key), errors_about(), run.results.stage(stage.name):
                    work(run, *values)
    if not (run.results.layers or run.results.rasters or run.results.files):
        raise NatechError("The study asks for nothing. Add [[scenarios]], [risk] or another stage.", kind="setting")


def run_study(
    study: Study,
    *,
    write: bool = True,
    frames: Mapping[str, Any] | None = None,
    show_progress: bool = False,
    in_memory: bool = False,
    hashes: Hashes | None = None,
    work: Callable[[Run], None] = _run_stages,
) -> Results:
    """Run every stage that the study asks for. With `write` off or `in_memory` on, the results stay in memory."""
    inputs = list(_inputs(study))
    with ExitStack() as stack:
        folder = stack.enter_context(OutputFolder(study.output)) if write else None
        path, scratch = (folder.path, folder.scratch) if folder else (None, None)
        run = Run(
            study,
            frames=frames,
            folder=path,
            scratch=scratch,
            show_progress=show_progress,
            in_memory=in_memory,
            hashes=hashes,
        )
        stack.callback(run.close)
        stack.enter_context(collect_notices(run.results.warnings))
        run.results.read(*inputs)
        for path in filter(Path.is_file, run.results.inputs) if folder else ():
            run.hash_of(path)
        with errors_about():
            work(run)
            run.results.close_warnings()
            if folder is not None:
                publish(study, run.results, folder, hash_of=run.hash_of, track=run.track, before_commit=run.close)
        return Results(run)


def _inputs(study: Study) -> Iterator[Path]:
    for key, path in named_files(study):
        if key != "output":
            with about(key):
                files = source_files(require_file(path))
            yield from files
