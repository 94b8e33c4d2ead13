"""Fragility curves: the probability of reaching a state at an intensity, and the mean damage ratio."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from ..base import FloatArray, ModelError, Provenance

DAMAGE_STATES = tuple(f"ds{level}" for level in range(1, 7))
RELEASE_STATES = ("rs1", "rs2", "rs3")
RATIO = "damage"
"""The state of a curve that gives the damage ratio itself."""
LEAST_DEVIATE = -34.0
"""Of a chance of 1e-253. A total of 0 can be null where a tiny one is not, so rounding must not decide."""


@dataclass(frozen=True)
class Lognormal:
    """Φ(ln(IM / median) / β). An intensity of 0 gives 0, and NaN gives NaN.

    >>> Lognormal(0.3, 0.6).probability(np.array([0.0, 0.3]))
    array([0. , 0.5])
    """

    median: float
    beta: float
    beta_capacity: float | None = None
    """β without the scatter of the ground motion, where the published one includes it."""
    no_damage_limit: float = 0.0
    valid: tuple[float, float] = (0.0, math.inf)
    """Intensities beyond this range count as its ends."""

    def __post_init__(self) -> None:
        if not (0 < self.median < math.inf and 0 < self.beta < math.inf):
            raise ModelError(f"the median and beta must be above 0, but are {self.median:g} and {self.beta:g}")

    @classmethod
    def from_probit(cls, k1: float, k2: float) -> "Lognormal":
        """Φ(k1 + k2 ln IM − 5), which is a lognormal curve written another way."""
        if not k2 > 0 or abs((5 - k1) / k2) > 700:
            raise ModelError(f"the probit needs k1 and a k2 above 0, but has {k1:g} and {k2:g}")
        return cls(math.exp((5 - k1) / k2), 1 / k2)

    def probability(self, im: FloatArray, sigma: FloatArray | None = None) -> FloatArray:
        """With `sigma`, the mean over a lognormal intensity of that deviation; 0 where the scatter was sampled."""
        beta = self.beta if sigma is None else np.hypot(self.beta_capacity or self.beta, sigma)
        held = im if self.valid == (0.0, math.inf) else np.clip(im, *self.valid)
        with np.errstate(divide="ignore"):
            chance = ndtr(np.maximum(np.log(held / self.median) / beta, LEAST_DEVIATE))
        return np.where(im <= self.no_damage_limit, 0.0, chance)

    @property
    def highest(self) -> float:
        return self.valid[1]


@dataclass(frozen=True)
class Tabulated:
    """Linear between levels; 0 below the first and level beyond the last.

    >>> Tabulated((0.0, 2.0), (0.0, 0.5)).probability(np.array([1.0, 9.0]))
    array([0.25, 0.5 ])
    """

    levels: tuple[float, ...]
    values: tuple[float, ...]
    no_damage_limit: float = 0.0

    def __post_init__(self) -> None:
        rising = all(low < high for low, high in pairwise(self.levels))
        if len(self.levels) < 2 or len(self.levels) != len(self.values) or not (rising and self.levels[0] >= 0):
            raise ModelError("a table needs two or more different levels from 0 up, each with one value")
        if not all(0 <= low <= high <= 1 for low, high in pairwise(self.values)):
            raise ModelError("a table's values must lie in 0–1 and must not fall as the level rises")

    def probability(self, im: FloatArray, sigma: FloatArray | None = None) -> FloatArray:
        if sigma is None or not sigma.any():
            return np.where(im <= self.no_damage_limit, 0.0, np.interp(im, self.levels, self.values, left=0.0))
        nodes = np.linspace(-4, 4, 81)
        weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
        terms = (
            weight * self.probability(im * np.exp(node * sigma)) for node, weight in zip(nodes, weights, strict=True)
        )
        return sum(terms, np.zeros_like(im))

    @property
    def highest(self) -> float:
        return math.inf if self.values[-1] == 1 else self.levels[-1]


@dataclass(frozen=True)
class Curve:
    """One state of one type of asset, in the product's unit of `im`."""

    type: str
    im: str
    state: str
    form: Lognormal | Tabulated
    provenance: tuple[Provenance, ...]
    loss_ratio: float = math.nan
    probit: Lognormal | None = None
    threshold: float = math.nan
    """The probit's IM0. A screening figure: it does not cut the curve."""


@dataclass(frozen=True)
class CurveSet:
    """The states of one scale, in rising order, on one intensity."""

    curves: tuple[Curve, ...]

    def __post_init__(self) -> None:
        name, states = self.curves[0].type, [curve.state for curve in self.curves]
        if len({curve.im for curve in self.curves}) > 1:
            raise ModelError(f"{name}: the states {', '.join(states)} must share one intensity")
        if states[0] not in RELEASE_STATES and states != [RATIO] and states != list(DAMAGE_STATES[: len(states)]):
            raise ModelError(f"{name}: damage states must run from ds1 with no gap, but are {', '.join(states)}")
        medians = [curve.form.median for curve in self.curves if isinstance(curve.form, Lognormal)]
        ratios = [curve.loss_ratio for curve in self.curves]
        for what, values in (("medians", medians), ("loss ratios", ratios)):
            if any(low > high for low, high in pairwise(values)):
                listed = ", ".join(f"{value:.4g}" for value in values)
                raise ModelError(f"{name}: the {what} must not fall from state to state, but are {listed}")

    @property
    def im(self) -> str:
        return self.curves[0].im

    @property
    def provenance(self) -> set[Provenance]:
        return {record for curve in self.curves for record in curve.provenance}

    @property
    def loss_ratios(self) -> dict[str, float]:
        """By damage state; empty if any is unknown, or if the curves are not of damage states."""
        ratios = {curve.state: curve.loss_ratio for curve in self.curves}
        return ratios if "ds1" in ratios and not any(map(math.isnan, ratios.values())) else {}

    def as_probit(self) -> "CurveSet":
        return CurveSet(tuple(replace(curve, form=curve.probit or curve.form) for curve in self.curves))

    def evaluate(self, im: FloatArray, sigma: FloatArray | None = None) -> dict[str, FloatArray]:
        """Each state's probability, capped by the state below since curves cross; and `damage` if ratios are known."""
        results: dict[str, FloatArray] = {}
        below = None
        for curve in self.curves:
            chance = curve.form.probability(im, sigma)
            results[curve.state] = below = chance if below is None else np.minimum(chance, below)
        if ratios := self.loss_ratios:
            results[RATIO] = mean_damage(results, ratios)
        return results


def mean_damage(chances: Mapping[str, FloatArray], loss_ratios: Mapping[str, float]) -> FloatArray:
    """The sum of each exact state's probability times its loss ratio, from those of each state or worse.

    >>> mean_damage({"ds1": np.array([0.5]), "ds2": np.array([0.1])}, {"ds1": 0.2, "ds2": 1.0}).round(2)
    array([0.18])
    """
    damage, ratio_below = np.zeros_like(chances["ds1"]), 0.0
    for state, ratio in loss_ratios.items():
        damage += chances[state] * (ratio - ratio_below)
        ratio_below = ratio
    return damage


def either(first: FloatArray, second: FloatArray) -> FloatArray:
    """1 − (1 − a)(1 − b), in a form that keeps small probabilities."""
    return np.minimum(first + second * (1 - first), 1.0)


def reached(chances: Mapping[str, FloatArray], state: str) -> FloatArray | None:
    """A release state or worse. A model with no curve for it reaches it through the next one up."""
    return next((chances[worse] for worse in RELEASE_STATES[RELEASE_STATES.index(state) :] if worse in chances), None)


def combine_releases(causes: list[dict[str, FloatArray]]) -> dict[str, FloatArray]:
    """Release by any of several independent causes. A cause with no curve for a state counts as its next one up.

    >>> combine_releases([{"rs1": np.array([0.5])}, {"rs2": np.array([0.2])}])
    {'rs1': array([0.6]), 'rs2': array([0.2])}
    """
    combined = {}
    for state in RELEASE_STATES:
        if any(state in cause for cause in causes):
            for cause in causes:
                if (chance := reached(cause, state)) is not None:
                    combined[state] = either(combined[state], chance) if state in combined else chance
    return combined
