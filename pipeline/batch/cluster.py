"""The Dask client: local workers, or a scheduler that is already running."""

import asyncio
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from multiprocessing import resource_tracker
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ...layers.arrays import THREADS
from ...layers.errors import NatechError, is_out_of_memory, missing_extra
from ..study.shared import Batch
from .worker import Receipt, run_task

_CONNECT_S, _WORKERS_S, _CHECK_EVERY_S = 10, 120, 2
_NICENESS = 10
"""Workers give way to the first process. Whatever it has not written when they end leaves the other cores idle."""
_Result = TypeVar("_Result")
# A local cluster has no dashboard, and sampling it for one would take a twentieth of a core in each process.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "500ms",
}
# Dask would have Linux take back every large array at once, and hand it out again page by page: a tenth of the time.
_KEEPING_MEMORY = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise missing_extra("A batch", "Dask", "batch")


@contextmanager
def connect(batch: Batch, tasks: int) -> Iterator[Any]:
    import dask.config
    from distributed import Client, LocalCluster

    with _quiet_dask(), ExitStack() as stack:
        address = batch.scheduler
        if not address:
            stack.enter_context(dask.config.set(_UNWATCHED | _KEEPING_MEMORY))
            with _interrupts_held():
                cluster = LocalCluster(
                    n_workers=batch.workers or min(THREADS, tasks),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                    preload=[__name__],
                    env={"NATECH_THREADS": "1"},
                )
                address = stack.enter_context(cluster)
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except (OSError, ValueError) as error:
            raise NatechError(
                f"{batch.scheduler or 'The local cluster'}: no scheduler with a worker answers ({error}). "
                "Start `dask scheduler` and `dask worker`, or leave out --scheduler.",
                kind="installation",
            ) from error
        yield client


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them too, but it is for the batch to close them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # the libraries are loaded, and are no garbage
    if sys.platform != "win32":
        os.nice(_NICENESS)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Where signals can be held back, processes that start in the block are deaf to Ctrl-C from their first moment."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. The batch says what matters in one line."""
    names = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def run_tasks(
    client: Any,
    plan_file: Path,
    tasks: Sequence[Any],
    jobs: int,
    *,
    work: Callable[[Path, Any], list[Receipt]] = run_task,
) -> Iterator[tuple[int, list[Receipt]]]:
    """Each task's outcomes as it ends. Its own error is one."""
    for index, outcome in _as_ended(client, work, plan_file, tasks):
        yield index, [Receipt(error=_why_failed(outcome))] * jobs if isinstance(outcome, BaseException) else outcome


def run_steps(
    client: Any, work: Callable[[Path, Any], _Result], plan_file: Path, steps: Sequence[Any]
) -> Iterator[tuple[int, _Result]]:
    """Each step's result as it ends, of steps that all regions need. An error in any stops the batch."""
    for index, outcome in _as_ended(client, work, plan_file, steps):
        if isinstance(outcome, NatechError | OSError):
            raise outcome
        if isinstance(outcome, BaseException):
            raise NatechError(f"A chunk of assets was lost: {_why_failed(outcome)}", kind="limit") from outcome
        yield index, outcome


def _as_ended(
    client: Any, work: Callable[[Path, Any], _Result], plan_file: Path, tasks: Sequence[Any]
) -> Iterator[tuple[int, _Result | BaseException]]:
    """Dask gives the tasks of a lost worker to another. The loss of the scheduler, or of every worker, stops it."""
    ended: SimpleQueue[tuple[int, Any]] = SimpleQueue()
    futures = []  # Dask cancels a task whose future is let go
    try:
        for index, task in enumerate(tasks):
            futures.append(client.submit(work, plan_file, task, pure=False))
            futures[-1].add_done_callback(lambda future, index=index: ended.put((index, future)))
        for _ in tasks:
            index, future = _next_ended(client, ended)
            if future.status == "error":
                yield index, future.exception()
            else:
                yield index, future.result(timeout=_WORKERS_S)
    except (Exception, asyncio.CancelledError) as error:
        raise NatechError(
            "The batch stopped, because its Dask scheduler or all of its workers were lost. Earlier results and "
            "finished parts are kept: start them again, and repeat the command to resume.",
            kind="installation",
        ) from error


def _next_ended(client: Any, ended: SimpleQueue[tuple[int, Any]]) -> tuple[int, Any]:
    """Wait for a task, for as long as the scheduler answers and has a worker."""
    while True:
        try:
            return ended.get(timeout=_CHECK_EVERY_S)
        except Empty:
            if client.status != "running":
                raise ConnectionError("the scheduler has closed") from None
            client.sync(_has_worker, client, callback_timeout=_WORKERS_S)


async def _has_worker(client: Any) -> None:
    while not await client.scheduler.ncores():
        await asyncio.sleep(1)


def _why_failed(error: BaseException) -> str:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker) or is_out_of_memory(error):
        return "its worker ran out of memory or was killed. Lower --chunk-rows or --workers, and run it again."
    return str(error) or type(error).__name__
