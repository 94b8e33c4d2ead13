"""The second step of GenMR: walk each year in time order, and let each event change the future of others.

All years of a batch take their next step together, as arrays. Redrawing a future is done by thinning and
superposition, which gives the same law: where a rate has fallen, events of the independent draw are dropped in
proportion, and where it has risen, further ones are drawn at the excess. Hypotheses that start from one draw
therefore share most of their events, which takes most of the noise out of their differences.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ..base import FloatArray, IntArray, ModelError
from .events import EventSet, Interactions, Kind
from .sampling import MARKS, MAX_OCCURRENCES, Years

MAX_TRIGGERED_PER_YEAR = 1_000
BATCH_CELLS = 500_000


class System(Protocol):
    """Something that evolves between events, is struck by them, and changes their rates in turn."""

    def rate_factor(self, year: IntArray) -> FloatArray:
        """What the present state multiplies each event's rate by, as years by events."""
        ...

    def advance(self, year: IntArray, until_yr: FloatArray) -> FloatArray:
        """Run on, and return the time reached: earlier where the rate factors changed, NaN where all has ended."""
        ...

    def strike(self, year: IntArray, event: IntArray, marks: FloatArray) -> None:
        """Take one event in each of these years, at the time last reached."""
        ...


def simulate(
    events: EventSet,
    interactions: Interactions,
    independent: Years,
    rng: np.random.Generator,
    *,
    system: System | None = None,
) -> Years:
    """The years of an independent draw as they turn out when events interact.

    >>> from .events import Link, link_events
    >>> from .sampling import draw_years
    >>> events = EventSet(("quake", "fire"), ("quake", "fire"), np.array([0.5, 0.0]))
    >>> rng = np.random.default_rng(1)
    >>> matrix = link_events(events, [Link("quake", "fire", "fixed", 1.0)])
    >>> quakes, fires = np.bincount(simulate(events, matrix, draw_years(events, 100, rng), rng).event)
    >>> bool(quakes == fires)
    True
    """
    if not len(independent) or (system is None and not interactions.kind.any()):
        return independent
    log = _Log()
    size = max(1, BATCH_CELLS // len(events))
    for first in range(0, len(independent), size):
        years = np.arange(first, min(first + size, len(independent)))
        _Batch(events, interactions, independent, years, rng, system, log).run()
    return log.sorted(independent)


def transient_years(
    stress_bar: FloatArray, left_yr: FloatArray | float, *, stressing_bar_yr: float, constitutive_bar: float
) -> FloatArray:
    """The years' worth of events that a stress step adds within the time left (Dieterich 1994; D3.5 eq. 4.5).

    >>> transient_years(np.array([0.1, -0.1]), 1.0, stressing_bar_yr=1e-3, constitutive_bar=0.1).round(4)
    array([ 1.6953, -0.631 ])
    """
    duration_yr = constitutive_bar / stressing_bar_yr
    decay = np.asarray(left_yr) / duration_yr
    # ln((1 + (e - 1) exp(-decay)) / e) as a sum of two exponentials in log space, which cannot overflow.
    with np.errstate(divide="ignore"):
        return duration_yr * np.logaddexp(stress_bar / constitutive_bar + np.log(-np.expm1(-decay)), -decay)


def coulomb_probability(
    return_period_yr: FloatArray, stress_bar: FloatArray, left_yr: FloatArray | float, matrix: Interactions
) -> FloatArray:
    """The chance of an event in the time left, given its return period after all clock changes (D3.5 eq. 4.7)."""
    exposed_yr = left_yr + transient_years(
        stress_bar, left_yr, stressing_bar_yr=matrix.stressing_bar_yr, constitutive_bar=matrix.constitutive_bar
    )
    expected = np.divide(
        np.maximum(exposed_yr, 0), return_period_yr, out=np.full(exposed_yr.shape, np.inf), where=return_period_yr > 0
    )
    return -np.expm1(-expected)


class _Log:
    """Occurrences in the order in which the walk meets them."""

    def __init__(self) -> None:
        self.count = 0
        self.parts: list[tuple[IntArray, FloatArray, IntArray, FloatArray, IntArray]] = []

    def add(self, year: IntArray, time: FloatArray, event: IntArray, marks: FloatArray, parent: IntArray) -> IntArray:
        self.parts.append((year, time, event, marks, parent))
        self.count += len(year)
        if self.count > 2 * MAX_OCCURRENCES:
            raise ModelError(f"The interactions give over {2 * MAX_OCCURRENCES:,} events in all. Simulate fewer years.")
        return np.arange(self.count - len(year), self.count)

    def sorted(self, independent: Years) -> Years:
        year, time, event, marks, parent = (np.concatenate(column) for column in zip(*self.parts, strict=True))
        order = np.argsort(year, kind="stable")
        place = np.append(np.argsort(order), -1)
        return replace(
            independent,
            year=year[order],
            time_yr=time[order],
            event=event[order],
            marks=marks[order],
            parent=place[parent[order]],
        )


class _Batch:
    """The memory of some years: one row a year, one column an event."""

    def __init__(
        self,
        events: EventSet,
        matrix: Interactions,
        independent: Years,
        years: IntArray,
        rng: np.random.Generator,
        system: System | None,
        log: _Log,
    ) -> None:
        self.events, self.matrix, self.drawn, self.years = events, matrix, independent, years
        self.rng, self.system, self.log = rng, system, log
        self.season = np.ones((len(events), 1)) if events.season is None else events.season
        self.cursor, self.end = (np.searchsorted(independent.year, years, side) for side in ("left", "right"))
        self.now = np.zeros(len(years))
        self.triggered = np.zeros(len(years), int)
        shape = (len(years), len(events))
        self.return_period = np.broadcast_to(events.return_period_yr, shape).copy()
        self.muted = np.zeros(shape, bool)  # a trigger has settled this event's future, so its rate is off
        self.pending = np.zeros(shape, np.int16)  # occurrences that follow at once
        self.renewal = np.full(shape, np.inf)
        self.cause = np.full(shape, -1)  # the occurrence that last changed this event's future
        self.level_floor = _level_floors(events, matrix)

    def run(self) -> None:
        rows = np.arange(len(self.years))
        while len(rows):
            waiting = self.pending[rows].any(axis=1)
            self._fire_pending(rows[waiting])
            self._race(rows[~waiting])
            rows = rows[self.now[rows] < self.drawn.period_yr]

    def _fire_pending(self, rows: IntArray) -> None:
        # The latest trigger's events go first, so that a chain runs to its end before the next begins.
        event = np.where(self.pending[rows] > 0, self.cause[rows], -2).argmax(axis=1)
        self.pending[rows, event] -= 1
        if self.system is not None:
            self.now[rows] = self.system.advance(self.years[rows], self.now[rows])
        going = ~np.isnan(self.now[rows])
        rows, event = rows[going], event[going]
        self._occur(rows, event, self.rng.random((len(rows), MARKS)), self.cause[rows, event])

    def _race(self, rows: IntArray) -> None:
        """Move to the first of: the period's end, an event of the independent draw, an excess event, a renewal."""
        own_rate, peak, each = self.events.rate_per_yr, self.season.max(axis=1), np.arange(len(rows))
        rate = np.where(self.muted[rows], 0.0, 1 / self.return_period[rows])
        if self.system is not None:
            rate *= self.system.rate_factor(self.years[rows])
        excess = (np.maximum(rate - own_rate, 0) * peak).cumsum(axis=1)
        drawn = np.minimum(self.cursor[rows], len(self.drawn.event) - 1)
        renewed = self.renewal[rows].argmin(axis=1)
        with np.errstate(divide="ignore"):
            wait = self.rng.exponential(size=len(rows)) / excess[:, -1]
        times = np.stack(
            [
                np.full(len(rows), self.drawn.period_yr),
                np.where(self.cursor[rows] < self.end[rows], self.drawn.time_yr[drawn], np.inf),
                self.now[rows] + wait,
                self.renewal[rows, renewed],
            ]
        )
        winner, time = times.argmin(axis=0), times.min(axis=0)
        self.now[rows] = time if self.system is None else self.system.advance(self.years[rows], time)
        is_drawn, is_excess, is_renewal = ((winner == k) & (self.now[rows] == time) for k in (1, 2, 3))
        self.cursor[rows[is_drawn]] += 1

        extra = (excess > self.rng.random((len(rows), 1)) * excess[:, -1:]).argmax(axis=1)
        event = np.select([is_drawn, is_excess], [self.drawn.event[drawn], extra], renewed)
        parts = self.season.shape[1]
        part = np.minimum((time / self.drawn.period_yr * parts).astype(int), parts - 1)
        luck = self.rng.random(len(rows))
        happens = is_renewal | (is_drawn & (luck * own_rate[event] < rate[each, event]))
        happens |= is_excess & (luck * peak[event] < self.season[event, part])
        marks = np.where(is_drawn[:, None], self.drawn.marks[drawn], self.rng.random((len(rows), MARKS)))
        parent = np.where(is_drawn, -1, self.cause[rows, event])
        self._occur(rows[happens], event[happens], marks[happens], parent[happens])

    def _occur(self, rows: IntArray, event: IntArray, marks: FloatArray, parent: IntArray) -> None:
        occurrence = self.log.add(self.years[rows], self.now[rows], event, marks, parent)
        self.triggered[rows] += parent >= 0
        runaway = self.triggered[rows] > MAX_TRIGGERED_PER_YEAR + len(self.events)
        if runaway.any():
            raise ModelError(
                f"Events trigger each other without end: one simulation passed {MAX_TRIGGERED_PER_YEAR:,} of them, at "
                f"{self.events.names[event[runaway.argmax()]]!r}. Weaken the loop in the interactions."
            )
        if self.system is not None:
            self.system.strike(self.years[rows], event, marks)
        # An event uses up its clock changes. Otherwise one that had become certain would recur for ever.
        self.return_period[rows, event] = self.events.return_period_yr[event]
        self.renewal[rows, event] = np.inf
        self._change_futures(rows, event, occurrence)

    def _change_futures(self, rows: IntArray, event: IntArray, occurrence: IntArray) -> None:
        """Apply the matrix rows of these events, as flat lists of their entries."""
        trigger, target = np.nonzero(self.matrix.kind[event])
        entry, cell = (event[trigger], target), (rows[trigger], target)
        kind, value = self.matrix.kind[entry], self.matrix.value[entry]
        clock = (kind == Kind.CLOCK) | (kind == Kind.CLOCK_EITHER)
        level, coulomb, repeat = kind == Kind.LEVEL, kind == Kind.COULOMB, kind == Kind.REPEAT
        adds = level | (kind == Kind.TRIGGER)
        now, luck = self.now[cell[0]], self.rng.random(len(kind))

        shift = np.where(clock, np.where((kind == Kind.CLOCK_EITHER) & (luck < 0.5), -value, value), 0.0)
        shift[coulomb] = -value[coulomb] / self.matrix.stressing_bar_yr
        period, waiting = self.return_period[cell] + shift, self.pending[cell] > 0
        # An event on its way can no longer be delayed, and its clock is reset when it comes.
        self.return_period[cell] = period

        chance = np.where(clock, period <= 0, np.where(repeat, 0.0, value))
        left = self.drawn.period_yr - now[coulomb]
        chance[coulomb] = coulomb_probability(period[coulomb], value[coulomb], left, self.matrix)
        if level.any():
            # The levels of a peril share one draw, so that at most one of them follows.
            perils = self.events.peril_index
            shared = self.rng.random((len(rows), perils.max() + 1))[trigger[level], perils[target[level]]]
            luck[level] = (shared - self.level_floor[entry][level]) % 1.0
        follows = luck < chance
        self.pending[cell] += follows & (adds | ~waiting)

        self.muted[cell] = np.where(adds, self.muted[cell], ~clock)
        renewal = np.where(adds, self.renewal[cell], np.inf)
        median_yr = self.events.return_period_yr[target[repeat]]
        renewal[repeat] = now[repeat] + self.rng.lognormal(np.log(median_yr), value[repeat])
        self.renewal[cell] = renewal
        blamed = ~waiting & (follows | repeat | (shift < 0))
        self.cause[cell] = np.where(blamed, occurrence[trigger], self.cause[cell])


def _level_floors(events: EventSet, matrix: Interactions) -> FloatArray:
    """For each entry that is a level, the summed probability of the levels of its peril that stand before it."""
    chance = np.where(matrix.kind == Kind.LEVEL, matrix.value, 0.0)
    floor = np.zeros_like(chance)
    for peril in np.unique(events.peril_index[chance.any(axis=0)]):
        columns = events.peril_index == peril
        floor[:, columns] = chance[:, columns].cumsum(axis=1) - chance[:, columns]
    return floor
