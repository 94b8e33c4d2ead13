"""A stochastic event set and its hazard correlation matrix (STREST D3.5 section 2; Mignan et al. 2014)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binom

from ..base import BoolArray, FloatArray, IntArray, ModelError

MAX_EVENTS = 2_000
# Parsons (2005), through D3.5: a stress change worth under 50 years of loading does not skew the odds.
MIN_COULOMB_SHIFT_YR = 50.0
CONSTITUTIVE_BAR = 0.1

LINK_KINDS = ("fixed", "trigger", "repeat", "clock", "advance", "delay", "either", "binomial", "coulomb")


class Kind(IntEnum):
    """What an entry of the matrix does to its target, and so what its value means."""

    NONE = 0
    FIXED = 1  # a probability that replaces the target's own chance for the rest of the period
    TRIGGER = 2  # a probability on top of the target's own chance
    REPEAT = 3  # the shape of a lognormal renewal time
    CLOCK = 4  # years added to the target's return period
    CLOCK_EITHER = 5  # the same, with a sign drawn at each occurrence
    LEVEL = 6  # the probability of one level of a peril, whose levels exclude each other
    COULOMB = 7  # a stress change in bar


@dataclass(frozen=True)
class EventSet:
    """Events with their perils and long-term rates. A rate of 0 marks a secondary event, which needs a trigger.

    Within a peril, events stand from the mildest to the worst. `season` has a row for each event and a column for each
    equal part of the period; its values multiply the rate, and each row has the mean 1.
    """

    names: tuple[str, ...]
    perils: tuple[str, ...]
    rate_per_yr: FloatArray
    season: FloatArray | None = None

    def __post_init__(self) -> None:
        if len(self) > MAX_EVENTS:
            raise ModelError(f"{len(self):,} events exceed the limit of {MAX_EVENTS:,}. Merge or drop some.")
        if len(set(self.names)) < len(self):
            repeated = next(name for name in self.names if self.names.count(name) > 1)
            raise ModelError(f"The event {repeated!r} is listed twice. Give each event its own name.")
        bad = ~(np.isfinite(self.rate_per_yr) & (self.rate_per_yr >= 0))
        if bad.any():
            raise ModelError(
                f"The event {self.names[bad.argmax()]!r} has the rate {self.rate_per_yr[bad.argmax()]:g}. "
                "Give a rate per year, or 0 for an event that only follows others."
            )
        if not self.rate_per_yr.any():
            raise ModelError("No event has a rate above 0, so nothing would ever happen. Give the primary rates.")

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def peril_index(self) -> IntArray:
        """For each event, the place of its peril among the sorted perils."""
        return np.unique(self.perils, return_inverse=True)[1]

    @cached_property
    def return_period_yr(self) -> FloatArray:
        """The mean time between occurrences; infinite for secondary events."""
        return np.divide(1.0, self.rate_per_yr, out=np.full(len(self), np.inf), where=self.rate_per_yr > 0)

    def select(self, name: str) -> IntArray:
        """The event of this name, or all events of the peril of this name."""
        event, peril = (np.flatnonzero(np.array(labels) == name) for labels in (self.names, self.perils))
        if event.size and peril.size and not np.array_equal(event, peril):
            raise ModelError(f"{name!r} names both an event and a peril. Rename one of them.")
        if not event.size and not peril.size:
            raise ModelError(f"{name!r} is neither an event nor a peril of the event set. Check its spelling.")
        return event if event.size else peril


@dataclass(frozen=True)
class Link:
    """One rule of interaction between events or whole perils. `kind` is one of `LINK_KINDS`."""

    trigger: str
    target: str
    kind: str
    value: float = np.nan

    def __str__(self) -> str:
        return f"{self.trigger} → {self.target} ({self.kind})"


@dataclass(frozen=True)
class Interactions:
    """The hazard correlation matrix: rows are triggers and columns targets."""

    kind: NDArray[np.int8]
    value: FloatArray
    stressing_bar_yr: float = np.nan
    constitutive_bar: float = CONSTITUTIVE_BAR

    @classmethod
    def none(cls, events: EventSet) -> Self:
        """The matrix of independent events."""
        shape = (len(events), len(events))
        return cls(np.zeros(shape, np.int8), np.zeros(shape))

    def only(self, keep: BoolArray) -> Self:
        """The matrix with the entries where `keep` is true."""
        return replace(self, kind=np.where(keep, self.kind, Kind.NONE).astype(np.int8))


def coulomb_interactions(
    stress_bar: FloatArray, *, stressing_bar_yr: float, constitutive_bar: float = CONSTITUTIVE_BAR
) -> Interactions:
    """The matrix of earthquakes that stress each other. One that has happened has spent its stress for the period."""
    stress = stress_bar.copy()
    np.fill_diagonal(stress, -np.inf)
    kind = np.where(np.abs(stress) >= MIN_COULOMB_SHIFT_YR * stressing_bar_yr, Kind.COULOMB, Kind.NONE)
    return Interactions(kind.astype(np.int8), stress, stressing_bar_yr, constitutive_bar)


def link_events(
    events: EventSet,
    links: Iterable[Link],
    *,
    stressing_bar_yr: float = np.nan,
    constitutive_bar: float = CONSTITUTIVE_BAR,
) -> Interactions:
    """Expand rules into the matrix. A rule that names single events overrides one that names their perils.

    >>> events = EventSet(("quake", "slide"), ("ground", "slope"), np.array([0.01, 0.1]))
    >>> link_events(events, [Link("ground", "slope", "advance", 0.05)]).value
    array([[ 0., -5.],
           [ 0.,  0.]])
    """
    matrix = replace(Interactions.none(events), stressing_bar_yr=stressing_bar_yr, constitutive_bar=constitutive_bar)
    precision = np.full(matrix.kind.shape, -1)
    for link in links:
        rows, columns = events.select(link.trigger), events.select(link.target)
        kind, value, applies = _entries(events, link, rows, columns, stressing_bar_yr)
        rank = (link.trigger in events.names) + (link.target in events.names)
        block = np.ix_(rows, columns)
        if (applies & (precision[block] == rank)).any():
            raise ModelError(f"{link} sets a pair of events that another rule sets too. Keep one rule for each pair.")
        applies = applies & (precision[block] < rank)
        for array, new in ((matrix.kind, kind), (matrix.value, value), (precision, rank)):
            array[block] = np.where(applies, new, array[block])
    stressed = matrix.kind == Kind.COULOMB
    if stressed.any():
        coulomb = coulomb_interactions(np.where(stressed, matrix.value, 0.0), stressing_bar_yr=stressing_bar_yr)
        stressed |= np.diag(stressed.any(axis=0) | stressed.any(axis=1)) & (matrix.kind == Kind.NONE)
        matrix.kind[stressed], matrix.value[stressed] = coulomb.kind[stressed], coulomb.value[stressed]
    return matrix


def level_probabilities(triggers: int, levels: int) -> FloatArray:
    """For each trigger, from the mildest up, the probability of each level of a secondary peril (D3.5 eq. 2.7, 2.8).

    What a row lacks to sum to 1 is the chance that nothing follows. A lone trigger counts as the mildest.

    >>> level_probabilities(3, 2)
    array([[0.5   , 0.25  ],
           [0.375 , 0.5625],
           [0.    , 1.    ]])
    """
    centre = np.linspace(1, levels, triggers)
    return binom.pmf(np.arange(1, levels + 1), levels, centre[:, None] / levels).round(15)


def _entries(
    events: EventSet, link: Link, rows: IntArray, columns: IntArray, stressing_bar_yr: float
) -> tuple[Kind, FloatArray | float, BoolArray]:
    """The kind and values of one rule's block of the matrix, and the cells of the block that it sets."""
    if link.kind not in LINK_KINDS:
        raise ModelError(f"{link}: the kind is unknown. Choose from: {', '.join(LINK_KINDS)}.")
    itself = rows[:, None] == columns
    # A peril that acts on itself means its events act on each other; an event's own entry has to be named.
    others = ~itself if itself.size > 1 else np.ones_like(itself)
    if link.kind == "binomial":
        if itself.any():
            raise ModelError(f"{link}: a peril cannot choose a level of itself. Name another peril as the target.")
        return Kind.LEVEL, level_probabilities(len(rows), len(columns)), others
    if link.kind not in ("fixed", "trigger") and not events.rate_per_yr[columns].all():
        raise ModelError(f"{link}: the target has no rate of its own to change. Use fixed, trigger or binomial.")
    if link.kind == "repeat":
        shape = 1.0 if np.isnan(link.value) else link.value
        if link.trigger != link.target or not 0 < shape < np.inf:
            raise ModelError(f"{link}: a repeat has the same trigger and target, and no value or a shape above 0.")
        return Kind.REPEAT, shape, itself
    if not np.isfinite(link.value):
        raise ModelError(f"{link} has no value. Give one.")
    if link.kind in ("fixed", "trigger"):
        if not 0 <= link.value <= 1:
            raise ModelError(f"{link}: {link.value:g} is no probability. Give a value from 0 to 1.")
        return Kind[link.kind.upper()], link.value, others
    if link.kind == "clock":
        return Kind.CLOCK, link.value, others
    if link.kind == "coulomb":
        if not stressing_bar_yr > 0:
            raise ModelError(f"{link} needs the faults' stressing rate. Set stressing_rate, in bar per year.")
        return Kind.COULOMB, link.value, others
    if link.value < 0 or not events.rate_per_yr[rows].all():
        raise ModelError(
            f"{link}: the shift is a share of the trigger's return period, so it needs a value of 0 or more and a "
            "trigger with a rate. Use the kind clock for a shift in years."
        )
    shift_yr = link.value * events.return_period_yr[rows, None]
    kind = Kind.CLOCK_EITHER if link.kind == "either" else Kind.CLOCK
    return kind, -shift_yr if link.kind == "advance" else shift_yr, others
