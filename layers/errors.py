"""The product's error, and the notices that readers give when they had to assume something."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path


class NatechError(ValueError):
    """Bad input. The message names the file, the cause and the remedy."""


class NatechWarning(UserWarning):
    """Something that was assumed, repaired or left out."""


_notices: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Tell the user of an assumption: in the run's warnings, or as a Python warning outside a run."""
    collected = _notices.get()
    if collected is None:
        warnings.warn(message, NatechWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_notices(into: list[str]) -> Iterator[list[str]]:
    """Gather every notice given inside the block, each once."""
    token = _notices.set(into)
    try:
        yield into
    finally:
        _notices.reset(token)


def require_file(path: Path) -> Path:
    """The path, if something is there."""
    if path.exists():
        return path
    siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, siblings, n=1, cutoff=0.8)
    raise NatechError(f"{path}: no such file. " + (f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."))


def missing_extra(work: str, library: str, extra: str) -> NatechError:
    return NatechError(
        f'{work} needs {library}, from the extra natech[{extra}]. In a clone of natech, run: pip install ".[{extra}]"'
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near.

    >>> suggest("tank-anchord", ["tank-anchored", "pump"])
    "Did you mean 'tank-anchored'?"
    """
    names = {str(choice).lower(): str(choice) for choice in choices}
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    nearest = nearest or [name for name in names if word and name.startswith(word.lower())]
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:20])}{', …' if len(listed) > 20 else ''}."
