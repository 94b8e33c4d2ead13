"""The SHA-256 of files, by which a record tells what a run read."""

import hashlib
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from pathlib import Path

_BLOCK_BYTES = 8 << 20  # after each block, a thread may have to wait for its turn at the interpreter


def sha256(path: Path, stop: threading.Event | None = None) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        block = memoryview(bytearray(min(_BLOCK_BYTES, path.stat().st_size + 1024)))
        while size := file.readinto(block):
            if stop and stop.is_set():
                raise CancelledError
            digest.update(block[:size])
    return digest.hexdigest()


class Hashes:
    """Worked out in the background, once for each file."""

    def __init__(self) -> None:
        self._thread, self._closed = ThreadPoolExecutor(1), threading.Event()
        self._known: dict[Path, Future[str]] = {}

    def of(self, path: Path) -> Future[str]:
        if path not in self._known:
            self._known[path] = self._thread.submit(sha256, path, self._closed)
        return self._known[path]

    def close(self) -> None:
        self._closed.set()
        self._thread.shutdown(cancel_futures=True)
