"""The product's error."""

from collections.abc import Iterable
from difflib import get_close_matches


class NatechError(ValueError):
    """Bad input. The message names the file, the cause and the remedy."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near.

    >>> suggest("tank-anchord", ["tank-anchored", "pump"])
    "Did you mean 'tank-anchored'?"
    """
    names = {str(choice).lower(): str(choice) for choice in choices}
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:20])}{', …' if len(listed) > 20 else ''}."
