"""The output folder. Results are built aside and moved in together, and only the product's own files are replaced."""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from types import TracebackType
from typing import Any, Self

from filelock import FileLock, Timeout

from ..errors import NatechError, notice
from .hashes import sha256

RECORD = "run.json"
FORMAT_VERSION = 1
_HASHED_BYTES = 50_000_000


def _stamp(path: Path) -> dict[str, Any]:
    """Enough to tell later whether the user has edited a result."""
    size = path.stat().st_size
    return {"bytes": size, "sha256": sha256(path)} if size <= _HASHED_BYTES else {"bytes": size}


def _is_plain(name: str) -> bool:
    """A record names files below its folder and nowhere else."""
    return not (PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts or set(name) & set(":\\"))


class OutputFolder:
    """A transaction on a folder of results.

    `.natech/new` holds this run's files. `commit` lists its moves in `.natech/journal.json` and then makes them;
    while the journal exists the moves are undone, on an error at once and after a kill by the next run.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.private = self.path / ".natech"
        self.staging, self.scratch = self.private / "new", self.private / "scratch"
        self._journal, self._old = self.private / "journal.json", self.private / "old"
        self._lock = FileLock(self.private / "lock", timeout=0)

    def __enter__(self) -> Self:
        self._created = not self.path.exists()
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout as error:
            raise NatechError(
                f"{self.path}: another run is writing here. Wait, or choose another -o.", kind="output"
            ) from error
        except OSError as error:
            raise NatechError(
                f"{self.path}: cannot be written ({error.strerror}). Choose another -o.", kind="output"
            ) from error
        try:
            self._tidy()
            self._require_ours([RECORD, "results.gpkg", "project.qgz"], self._earlier())
            self._require_closed()
            self.staging.mkdir()
            self.scratch.mkdir(exist_ok=True)  # Windows cannot delete what an earlier run still has mapped
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            self._tidy()
        finally:
            self._lock.release()
        with suppress(OSError):
            if [entry.name for entry in self.private.iterdir()] in ([], ["lock"]):
                shutil.rmtree(self.private)
            if self._created:
                self.path.rmdir()
        if isinstance(error, OSError):
            raise NatechError(
                f"{self.path}: the results could not be written ({error}). Earlier results are unchanged. "
                "Check the free space, and close any result that is open in QGIS or a spreadsheet.",
                kind="output",
            ) from error

    def commit(self, record: dict[str, Any], inputs: Iterable[Path]) -> None:
        """Replace the earlier results with what is in `staging`, and write the record last."""
        earlier, read = self._earlier(), {path.resolve() for path in inputs}
        files = sorted(file for file in self.staging.rglob("*") if file.is_file())
        new = {file.relative_to(self.staging).as_posix(): _stamp(file) for file in files}
        self._require_ours(new, earlier)
        self._require_closed()
        moves: list[tuple[Path, Path]] = [(self.path / RECORD, self._old / RECORD)] if earlier else []
        kept = {}
        for name, stamp in earlier.items():
            file = self.path / name
            if name == RECORD or not file.is_file():
                continue
            if file.resolve() in read and name in new:
                raise NatechError(
                    f"{file}: is an input of this run, and would be replaced. Choose another -o.", kind="output"
                )
            if file.resolve() in read:
                kept[name] = stamp
            else:
                moves.append((file, self._old / name if _stamp(file) == stamp else _spare_name(file)))
        text = json.dumps({"format_version": FORMAT_VERSION, **record, "files": kept | new}, indent=1, default=str)
        (self.staging / RECORD).write_text(text, encoding="utf-8")
        moves += [(self.staging / name, self.path / name) for name in (*new, RECORD)]
        for name in (*new, RECORD):
            _flush(self.staging / name)
        draft = self.scratch / "journal.json"
        draft.write_text(json.dumps([[path.relative_to(self.path).as_posix() for path in move] for move in moves]))
        _flush(draft)
        os.replace(draft, self._journal)
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
        self._journal.unlink()
        for source, _ in moves:
            if source.parent != self.path and self.private not in source.parents:
                with suppress(OSError):
                    source.parent.rmdir()

    def _tidy(self) -> None:
        if self._journal.exists():
            moves = json.loads(self._journal.read_text())
            while moves:
                source, target = (self.path / name for name in moves[-1])
                if all(map(_is_plain, moves.pop())) and target.exists() and not source.exists():
                    os.replace(target, source)
            self._journal.unlink()
        for folder in (self.staging, self.scratch, self._old):
            shutil.rmtree(folder, ignore_errors=True)

    def _earlier(self) -> dict[str, Any]:
        """The files that the last run wrote here, its record among them."""
        try:
            record = json.loads((self.path / RECORD).read_text(encoding="utf-8"))
            version, files = record["format_version"], dict(record["files"])
            if record["product"] != "natech" or not all(map(_is_plain, files)):
                return {}
            newer = version > FORMAT_VERSION
        except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError):
            return {}
        if newer:
            raise NatechError(
                f"{self.path / RECORD}: is from a newer natech. Upgrade, or choose another -o.", kind="output"
            )
        return {**files, RECORD: None}

    def _require_ours(self, names: Iterable[str], earlier: dict[str, Any]) -> None:
        for name in names:
            if name not in earlier and os.path.lexists(self.path / name):
                raise NatechError(
                    f"{self.path / name}: was not written by an earlier run here, and would be replaced. "
                    "Move it, or choose another -o.",
                    kind="output",
                )

    def _require_closed(self) -> None:
        """Replacing a database under a program that has it open would leave that program's log on the new file."""
        database, log = self.path / "results.gpkg", self.path / "results.gpkg-wal"
        if log.exists() and database.exists():
            with suppress(sqlite3.Error), closing(sqlite3.connect(database, timeout=0)) as connection:
                connection.execute("PRAGMA schema_version")  # the last connection to close removes a stale log
        if log.exists():
            raise NatechError(
                f"{database}: is open in QGIS or another program. Close it, or choose another -o.", kind="output"
            )


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _spare_name(file: Path) -> Path:
    spare = next(path for n in count(1) if not (path := file.with_stem(f"{file.stem}.edited-{n}")).exists())
    notice(f"{file.name}: had been changed since it was written, and was kept as {spare.name}.", kind="file_kept")
    return spare
