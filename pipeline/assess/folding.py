"""Sums by group that arrive in many parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...layers.arrays import FloatArray, run_starts


class ByLabel(NamedTuple):
    """Rows, each with the label of its group. Some columns are summed, and of others the greatest is kept."""

    labels: Any
    sums: FloatArray
    greatest: FloatArray

    def condensed(self) -> "ByLabel":
        """With each label once, in order. Rows with no label are left out."""
        import pandas
        from scipy import sparse

        place, distinct = pandas.factorize(self.labels, sort=True)
        order = np.argsort(place.astype(np.int16) if len(distinct) < 1 << 15 else place, kind="stable")
        order = order[np.count_nonzero(place < 0) :]
        starts = run_starts(place[order])
        members = sparse.csr_array((np.ones(len(order)), order, np.r_[starts, len(order)]), (len(starts), len(place)))
        return ByLabel(distinct, members @ self.sums, np.fmax.reduceat(self.greatest[order], starts))


class Folded:
    """Parts are folded together once they are as large as the sum so far, so the work grows in step with them.

    >>> sites = Folded()
    >>> for labels in ([2, 1], [2], [3, 2]):
    ...     sites.add(ByLabel(np.array(labels), np.ones((len(labels), 1)), np.ones((len(labels), 0))))
    >>> sites.total().sums.ravel()
    array([1., 3., 1.])
    """

    def __init__(self) -> None:
        self._parts, self._room, self._condensed = list[ByLabel](), 0, False

    def add(self, part: ByLabel) -> None:
        self._parts.append(part)
        self._room, self._condensed = self._room - len(part.labels), False
        if self._room <= 0:
            self.total()

    def merge(self, other: "Folded", rename: Callable[[Any], Any]) -> None:
        """Add what was summed elsewhere, with other labels. Several of them may be one here."""
        self.add(other.total()._replace(labels=rename(other.total().labels)))

    def total(self) -> ByLabel:
        if not self._condensed:
            parts = self._parts
            whole = ByLabel(*map(np.concatenate, zip(*parts, strict=True))) if len(parts) > 1 else parts[0]
            self._parts, self._condensed = [whole.condensed()], True
            self._room = len(self._parts[0].labels)
        return self._parts[0]
