"""One year of a dam, step by step: a scripted year, a simulated one again, or a design check."""

from dataclasses import dataclass

import numpy as np

from ..base import FloatArray
from .description import DamSystem
from .hazards import EARTHQUAKE, FLOOD, Blows, flood_peak_m3s
from .reservoir import TRACE_COLUMNS, YEAR_DAYS
from .system import CAUSES, OVERTOPPING_MARKS, STANDING, DamYears

DESIGN_FLOOD_YR = 1_000.0
SAFETY_FLOOD_FACTOR = 1.5
SAFETY_EARTHQUAKE_YR = 10_000.0


@dataclass(frozen=True)
class Timeline:
    """A year's steps as named columns, the blows that it took, and what came of them. It ends at a failure."""

    steps: dict[str, FloatArray]
    blow_day: FloatArray
    blows: Blows
    outcomes: tuple[str, ...]
    failure_cause: str | None


def play_year(dam: DamSystem, time_yr: FloatArray, blows: Blows, *, luck: FloatArray | None = None) -> Timeline:
    """Take the given blows, which are in order of time, and no others. Without `luck`, overtopping does mean damage."""
    system = DamYears(dam, np.full((1, OVERTOPPING_MARKS), 0.5) if luck is None else luck[None], traced=True)
    only, taken = np.zeros(1, np.int64), 0
    for time in (*time_yr, 1.0):
        while (reached := system.advance(only, np.array([time]))[0]) < time:
            pass
        if np.isnan(reached) or taken == len(time_yr):
            break
        system.take(only, _some(blows, slice(taken, taken + 1)))
        taken += 1
    trace = np.concatenate(system.trace)
    # A last row shows the damage that the final blow did.
    trace = np.vstack([trace, np.append(trace[-1, : len(TRACE_COLUMNS)], system.lakes.damage[0])])
    time_s, volume_m3, target_m3, inflow, outflow, capacity, *damage = trace.T
    elements = ("dam", *(outlet.name for outlet in dam.outlets))
    steps = {
        "day": time_s / 86_400,
        "volume_mm3": volume_m3 / 1e6,
        "target_mm3": target_m3 / 1e6,
        "level_m": system.level_m(volume_m3),
        "inflow_m3s": inflow,
        "outflow_m3s": outflow,
        "capacity_m3s": capacity,
    } | {f"damage_{element}": column for element, column in zip(elements, damage, strict=True)}
    return Timeline(
        steps=steps,
        blow_day=time_yr[:taken] * YEAR_DAYS,
        blows=_some(blows, slice(taken)),
        outcomes=tuple(name for name, happened in system.outcomes().items() if happened[0]),
        failure_cause=None if system.cause[0] == STANDING else CAUSES[system.cause[0]],
    )


@dataclass(frozen=True)
class DesignCheck:
    """How the dam fares under one rule."""

    rule: str
    passed: bool
    freeboard_m: float
    dam_damage: float


def design_checks(dam: DamSystem) -> list[DesignCheck]:
    """The Swiss rules as D3.5 section 5.2.1 gives them, each from a full reservoir in the wettest month.

    The floods have the median duration, and find the largest gated outlet out of service.
    """
    lake = dam.reservoir
    full = dam.model_copy(update={"reservoir": lake.model_copy(update={"target_shares": (1.0,) * 12})})
    gated = [outlet for outlet in dam.outlets if outlet.kind == "gated"]
    largest = max(gated, key=lambda outlet: outlet.coefficient * (outlet.area_m2 or 0), default=None)
    blocked = full.model_copy(update={"outlets": tuple(outlet for outlet in dam.outlets if outlet is not largest)})
    scaled = {key: SAFETY_FLOOD_FACTOR * getattr(dam.floods, key) for key in ("location_m3s", "scale_m3s")}
    swollen = blocked.model_copy(update={"floods": dam.floods.model_copy(update=scaled)})
    peak = flood_peak_m3s(dam.floods, np.array([DESIGN_FLOOD_YR]))[0]
    cases = (
        (f"design flood ({peak:,.0f} m³/s)", blocked, FLOOD, DESIGN_FLOOD_YR, "level_excess"),
        (f"safety flood ({SAFETY_FLOOD_FACTOR * peak:,.0f} m³/s)", swollen, FLOOD, DESIGN_FLOOD_YR, "overtopping"),
        ("10,000-year earthquake", full, EARTHQUAKE, SAFETY_EARTHQUAKE_YR, "overtopping"),
    )
    wettest_yr = np.array([(np.argmax(lake.inflow_shares) + 0.5) / 12])
    checks = []
    for rule, case, hazard, period_yr, forbidden in cases:
        blow = Blows(np.array([hazard]), np.array([period_yr]), np.array([dam.floods.duration_hours]))
        year = play_year(case, wettest_yr, blow)
        passed = year.failure_cause is None and forbidden not in year.outcomes
        freeboard_m = dam.body.height_m - float(year.steps["level_m"].max())
        checks.append(DesignCheck(rule, passed, freeboard_m, float(year.steps["damage_dam"].max())))
    return checks


def _some(blows: Blows, which: slice) -> Blows:
    return Blows(blows.hazard[which], blows.return_period_yr[which], blows.duration_hours[which])
