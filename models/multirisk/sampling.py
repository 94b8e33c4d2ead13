"""The first step of GenMR: independent Poisson events for all simulations at once, plainly or with weights.

A "year" here is one simulation, whatever the length of its period.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ..base import BoolArray, FloatArray, IntArray, ModelError
from .events import EventSet

MAX_YEARS = 1_000_000_000
MAX_OCCURRENCES = 10_000_000
# The walk looks at every event of the set after each occurrence.
MAX_WALK_CELLS = 1_000_000_000
MARKS = 2
# The share of weighted years that are given two events, for outcomes that need a coincidence.
PAIR_SHARE = 0.25
TAIL_SHIFT = 2.5


@dataclass(frozen=True)
class Years:
    """The simulated years that hold an event, and their occurrences sorted by year and time.

    The mean per year of anything that is 0 in a quiet year is its sum over these years times `weight`.
    `marks` are uniform numbers for whatever else is random about an occurrence. `parent` is the occurrence that
    brought this one about, or -1.
    """

    simulations: int
    period_yr: float
    weight: FloatArray
    year: IntArray
    time_yr: FloatArray
    event: IntArray
    marks: FloatArray
    parent: IntArray

    def __len__(self) -> int:
        return len(self.weight)

    def total(self, values: FloatArray | None = None) -> FloatArray:
        """For each year, the sum of a value of its occurrences, or their number."""
        return np.bincount(self.year, values, minlength=len(self)).astype(float)

    def rank(self) -> IntArray:
        """For each occurrence, how many came before it in its year."""
        return np.arange(len(self.year)) - np.searchsorted(self.year, self.year)


def draw_years(events: EventSet, simulations: int, rng: np.random.Generator, *, period_yr: float = 1.0) -> Years:
    """Plain Monte Carlo. Quiet years cost nothing, as only the occurrences are drawn."""
    expected = events.rate_per_yr * period_yr
    check_size(events, simulations, expected.sum())
    year, event = _poisson(expected, simulations, rng)
    busy, year = np.unique(year, return_inverse=True)
    return _place(events, simulations, period_yr, np.full(len(busy), 1 / simulations), year, event, rng)


def draw_weighted_years(events: EventSet, simulations: int, rng: np.random.Generator, *, focus: FloatArray) -> Years:
    """Importance sampling: each year is an ordinary one plus one or two events drawn in proportion to `focus`.

    With r = focus share / rate for each occurrence of a year, planting one event multiplies the year's likelihood by
    Σr, and planting two by (Σr)² - Σr² (the Mecke formula of Poisson processes). The weight is one over the mixture of
    the two, so it is exact, and no greater than what the year's rarest event alone would give. It belongs to the
    independent draw, and so stays right whatever interactions follow.
    """
    rate = events.rate_per_yr
    if ((focus > 0) != (rate > 0)).any():
        raise ModelError("Importance sampling has to give every primary event a share, and no other event.")
    check_size(events, simulations, rate.sum() + 1 + PAIR_SHARE)
    share = focus / focus.sum()
    year, event = _poisson(rate, simulations, rng)
    planted = np.concatenate([np.arange(simulations), np.flatnonzero(rng.random(simulations) < PAIR_SHARE)])
    year = np.concatenate([year, planted])
    event = np.concatenate([event, rng.choice(len(events), len(planted), p=share)])
    ratio = share[event] / rate[event]
    one = np.bincount(year, ratio)
    two = one**2 - np.bincount(year, ratio**2)
    weight = 1 / (simulations * ((1 - PAIR_SHARE) * one + PAIR_SHARE * np.maximum(two, 0)))
    return _place(events, simulations, 1.0, weight, year, event, rng)


def favour_high_marks(years: Years, chosen: BoolArray, mark: int, rng: np.random.Generator) -> Years:
    """Draw one mark of the chosen occurrences again, half of the time from its upper tail, and correct the weights.

    The tail is a normal law shifted by `TAIL_SHIFT` deviations. The other half keeps any weight from over doubling.
    """
    count = np.count_nonzero(chosen)
    normal = rng.standard_normal(count) + TAIL_SHIFT * (rng.random(count) < 0.5)
    marks, log_odds = years.marks.copy(), np.zeros(len(chosen))
    marks[chosen, mark] = np.minimum(ndtr(normal), 1 - 1e-16)
    log_odds[chosen] = np.log(0.5 + 0.5 * np.exp(TAIL_SHIFT * normal - TAIL_SHIFT**2 / 2))
    return replace(years, marks=marks, weight=years.weight * np.exp(-years.total(log_odds)))


def check_size(events: EventSet, simulations: int, events_each: float) -> None:
    """Refuse a run that would not end, given the mean number of events in one simulation."""
    if not 1 <= simulations <= MAX_YEARS:
        raise ModelError(f"{simulations:,} simulations are outside the limits of 1 to {MAX_YEARS:,}.")
    most = min(MAX_OCCURRENCES, MAX_WALK_CELLS // len(events))
    if simulations * events_each > most:
        raise ModelError(
            f"{simulations:,} simulations would hold about {simulations * events_each:,.0f} events, over the limit of "
            f"{most:,} for a set of {len(events):,}. Simulate {int(most / events_each):,} or fewer, and check that the "
            "rates are per year and not return periods."
        )


def _poisson(expected: FloatArray, simulations: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    event = np.repeat(np.arange(len(expected)), rng.poisson(expected * simulations))
    return rng.integers(simulations, size=len(event)), event


def _place(
    events: EventSet,
    simulations: int,
    period_yr: float,
    weight: FloatArray,
    year: IntArray,
    event: IntArray,
    rng: np.random.Generator,
) -> Years:
    """Give each occurrence its time and marks."""
    phase = rng.random(len(event))
    if events.season is not None:
        edges = np.linspace(0, 1, events.season.shape[1] + 1)
        for index, season in enumerate(events.season):
            mine = event == index
            phase[mine] = np.interp(phase[mine], np.append(0, season.cumsum() / season.sum()), edges)
    order = np.lexsort((phase, year))
    marks, parent = rng.random((len(event), MARKS)), np.full(len(event), -1)
    return Years(simulations, period_yr, weight, year[order], phase[order] * period_yr, event[order], marks, parent)
