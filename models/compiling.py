"""Loops that are compiled when they are first called."""

import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

_COMPILING = threading.Lock()
_Loop = Callable[..., None]


def compiled(signature: str) -> Callable[[_Loop], _Loop]:
    """The loop lets go of the interpreter, so threads can share the work. It must write only to its arguments."""

    def decorate(loop: _Loop) -> _Loop:
        @wraps(loop)
        def call(*arguments: Any) -> None:
            with _COMPILING:
                ready = _compile(loop, signature)
            ready(*arguments)

        return call

    return decorate


@cache
def _compile(loop: _Loop, signature: str) -> _Loop:
    from numba import njit

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return njit(signature, cache=True, **options)(loop)
    except (RuntimeError, OSError):  # no cache can be written, as in a read-only install
        return njit(signature, **options)(loop)
