"""The generic perils A to E of STREST D3.5 section 2.2.1 (Mignan et al. 2014)."""

import numpy as np
from scipy.special import ndtr

from ..base import FloatArray
from .events import EventSet, Link

# Assumed, as the source prints none: (β, μ, σ) such that A dominates short return periods and B long ones, and f.
PRIMARY_PERILS = {"A": (1.0, 2.9, 0.9), "B": (1.0, 2.2, 0.35)}
COUPLING = 0.01

SECONDARY_DAMAGE = (0.01, 0.1, 1.0)

GENERIC_LINKS = (
    *(Link(peril, peril, "repeat") for peril in PRIMARY_PERILS),
    *(Link(trigger, target, "either", COUPLING) for trigger in PRIMARY_PERILS for target in PRIMARY_PERILS),
    *(Link(trigger, target, "binomial") for trigger, target in ("AC", "CD", "DE")),
)


def generic_events() -> tuple[EventSet, FloatArray]:
    """The 71 events and the mean damage ratio of each (D3.5 eq. 2.3)."""
    rate = np.logspace(-1, -4, 31)
    damage = {
        peril: ndtr((np.log(-np.log(rate) / beta) - mu) / sigma) for peril, (beta, mu, sigma) in PRIMARY_PERILS.items()
    } | {peril: np.array(SECONDARY_DAMAGE) for peril in "CDE"}
    levels = [(peril, level + 1) for peril, ratios in damage.items() for level in range(len(ratios))]
    events = EventSet(
        names=tuple(f"{peril}{level}" for peril, level in levels),
        perils=tuple(peril for peril, _ in levels),
        rate_per_yr=np.concatenate([rate, rate, np.zeros(3 * len(SECONDARY_DAMAGE))]),
    )
    return events, np.concatenate(list(damage.values()))
