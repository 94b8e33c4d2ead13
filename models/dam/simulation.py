"""Many years of a dam through the multi-risk engine, by importance sampling or plainly."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..base import FloatArray, IntArray, ModelError
from ..multirisk.engine import simulate
from ..multirisk.events import Interactions
from ..multirisk.rates import Estimate, group_rates, probabilities
from ..multirisk.sampling import Years, draw_weighted_years, draw_years, favour_high_marks
from .description import DamSystem
from .hazards import DURATION_MARK, FLOOD, Blows, Hazards, hazard_names
from .reservoir import YEAR_S
from .system import CAUSES, OVERTOPPING_MARKS, STANDING, DamYears
from .timeline import Timeline, play_year

MAX_ROUTED_YEARS = 2_000_000
MAX_ROUTING_STEPS = 5_000_000_000
PILOT_YEARS = 5_000


@dataclass(frozen=True)
class Failures:
    """The simulated failures. Each stands for `rate_per_yr` real ones, and `cause` is a place in `CAUSES`."""

    year: IntArray
    rate_per_yr: FloatArray
    time_yr: FloatArray
    volume_m3: FloatArray
    level_m: FloatArray
    cause: IntArray


@dataclass(frozen=True)
class DamRun:
    """The years of one hypothesis, and the state in which each left the dam."""

    years: Years
    system: DamYears
    ordinary: tuple[str, ...]
    """What befalls the system even in a year without events."""

    def rates(self) -> tuple[list[str], Estimate]:
        """The yearly probability of each hazard and of each outcome, which for rare ones is their rate."""
        names, hazard = hazard_names(self.system.dam), self.system.hazards.hazard
        struck = np.zeros((len(self.years), len(names)), bool)
        struck[self.years.year, hazard[self.years.event]] = True
        events = {names[index]: struck[:, index] for index in np.unique(hazard)} | self.system.outcomes()
        happened = np.column_stack(list(events.values()))
        estimate = probabilities(self.years, happened)
        # Quiet years are not in the sample, so what they hold too is estimated from the years that escape it.
        escaped = probabilities(self.years, ~happened)
        usual = np.isin(list(events), self.ordinary)
        turned = (1 - escaped.value, 1 - escaped.high, 1 - escaped.low)
        return list(events), Estimate(*np.where(usual, turned, estimate))

    def truncated(self) -> list[str]:
        """The outcomes that owe over a tenth of their rate to the first bins, and so follow lesser events too."""
        years, hazards = self.years, self.system.hazards
        mildest = years.total((hazards.edge_yr > hazards.edge_yr.min())[years.event].astype(float)) == 0
        return [
            name
            for name, hit in self.system.outcomes().items()
            if name not in self.ordinary and years.weight[hit & mildest].sum() > 0.1 * years.weight[hit].sum()
        ]

    def failures(self) -> Failures:
        year = np.flatnonzero(self.system.cause != STANDING)
        lakes = self.system.lakes
        time_yr = lakes.time_s[year] / YEAR_S
        volume_m3 = lakes.volume_m3[year]
        level_m = self.system.level_m(volume_m3)
        return Failures(year, self.years.weight[year], time_yr, volume_m3, level_m, self.system.cause[year])

    def paths(self) -> tuple[list[str], IntArray, Estimate]:
        """What led to the failures: the distinct paths, the path of each failure, and the paths' rates.

        A path lists the hazards of the year in order, with a run of the same hazard written once.
        """
        years, failed = self.years, np.flatnonzero(self.system.cause != STANDING)
        hazard = self.system.hazards.hazard[years.event]
        steps = np.full((len(years), years.rank().max(initial=0) + 1), -1, np.int8)
        steps[years.year, years.rank()] = hazard
        rows, which = np.unique(np.c_[self.system.cause[failed], steps[failed]], axis=0, return_inverse=True)
        names = hazard_names(self.system.dam)
        spelled = [_spell([names[step] for step in row[1:] if step >= 0], CAUSES[row[0]]) for row in rows]
        paths, merged = np.unique(np.array(spelled, str), return_inverse=True)
        return paths.tolist(), merged[which], group_rates(years, failed, merged[which], len(paths))

    def timeline(self, year: int) -> Timeline:
        """Play one of the simulated years again, and keep its steps."""
        if not 0 <= year < len(self.years):
            raise ModelError(f"There is no simulated year {year}. They run from 0 to {len(self.years) - 1}.")
        mine = self.years.year == year
        blows = self.system.hazards.blows(self.years.event[mine], self.years.marks[mine])
        return play_year(self.system.dam, self.years.time_yr[mine], blows, luck=self.system.luck[year])


def simulate_dam(dam: DamSystem, *, simulations: int, seed: int, weighted: bool = True) -> dict[str, DamRun]:
    """The hypotheses `independent` and `interacting`, from one independent draw.

    A weighted run first tries a few years with all bins alike, and then favours the bins that led to failures.
    """
    hazards = Hazards(dam)
    events = hazards.events
    routed = simulations * (1 if weighted else -np.expm1(-events.rate_per_yr.sum()))
    if routed > MAX_ROUTED_YEARS:
        raise ModelError(f"{routed:,.0f} years to route exceed the limit of {MAX_ROUTED_YEARS:,}. Simulate fewer.")
    ordinary = _ordinary_outcomes(dam, routed)
    pilot, draw, *walks = np.random.default_rng(seed).spawn(4)
    if weighted:
        drawn = _draw_weighted(hazards, simulations, draw, _focus(hazards, pilot))
    else:
        drawn = draw_years(events, simulations, draw)
    if not len(drawn):
        raise ModelError(f"No event occurs in {simulations:,} years. Simulate more, or use weighted sampling.")
    luck = draw.random((len(drawn), OVERTOPPING_MARKS))
    return {
        name: DamRun(*_walk(hazards, drawn, luck, walk, interacting=name == "interacting"), ordinary)
        for name, walk in zip(("independent", "interacting"), walks, strict=True)
    }


def _draw_weighted(hazards: Hazards, simulations: int, rng: np.random.Generator, focus: FloatArray) -> Years:
    """Favour long floods too: a lake is filled by a flood's volume, which a modest peak can bring if it lasts."""
    drawn = draw_weighted_years(hazards.events, simulations, rng, focus=focus)
    return favour_high_marks(drawn, hazards.hazard[drawn.event] == FLOOD, DURATION_MARK, rng)


def _walk(
    hazards: Hazards, drawn: Years, luck: FloatArray, rng: np.random.Generator, *, interacting: bool
) -> tuple[Years, DamYears]:
    system = DamYears(hazards.dam, luck, interacting=interacting)
    matrix = hazards.interactions() if interacting else Interactions.none(hazards.events)
    return simulate(hazards.events, matrix, drawn, rng, system=system), system


def _focus(hazards: Hazards, rng: np.random.Generator) -> FloatArray:
    """Shares for the bins, from a pilot whose years are each credited mostly to their rarest event.

    A third goes by the failures and a third by all outcomes. A third stays even, for what the pilot missed.
    """
    rate = hazards.events.rate_per_yr
    even = np.full(len(rate), 1 / len(rate))
    drawn = _draw_weighted(hazards, PILOT_YEARS, rng, even)
    _, system = _walk(hazards, drawn, rng.random((len(drawn), OVERTOPPING_MARKS)), rng, interacting=True)
    rarity = 1 / rate[drawn.event]
    blame = (drawn.weight / drawn.total(rarity))[drawn.year] * rarity
    credit = {
        name: np.bincount(drawn.event, blame * hit[drawn.year], len(rate)) for name, hit in system.outcomes().items()
    }
    shares = {name: values / values.sum() for name, values in credit.items() if values.any()}
    return (even + shares.get("failure", even) + np.mean([even, *shares.values()], axis=0)) / 3


def _ordinary_outcomes(dam: DamSystem, routed: float) -> tuple[str, ...]:
    """Play a year without events, and refuse a dam that is overtopped in it or would take too long to route."""
    nothing = np.empty(0)
    year = play_year(dam, nothing, Blows(np.empty(0, np.int64), nothing, nothing))
    if (steps := len(year.steps["day"])) * routed > MAX_ROUTING_STEPS:
        raise ModelError(
            f"This reservoir takes {steps:,} steps a year, so {routed:,.0f} years exceed the limit of "
            f"{MAX_ROUTING_STEPS:,} steps. Simulate fewer, or lengthen step_hours."
        )
    if "overtopping" in year.outcomes:
        raise ModelError(
            "The dam is overtopped in a year without any event, as its outlets cannot pass the ordinary inflow. "
            "Check their sizes and sills, and that inflow_mm3_yr is in millions of m³."
        )
    return year.outcomes


def _spell(hazards: list[str], cause: str) -> str:
    """The words for one path to failure.

    >>> _spell(["earthquake", "earthquake", "flood"], "overtopping")
    'earthquake (repeated) → flood → overtopping'
    """
    words = [name if len(list(run)) == 1 else f"{name} (repeated)" for name, run in groupby(hazards)]
    return " → ".join([*words, cause] if cause == "overtopping" else words)
