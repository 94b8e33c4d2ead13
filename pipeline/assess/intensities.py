"""Hazard at the assets: one array of events × assets for each intensity, however the events came about."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ...layers.arrays import BoolArray, FloatArray, IntArray
from ...layers.hazards.fields import Field, Support
from ...layers.overlay.footprints import Sample, Sampling
from ...layers.overlay.patches import Patches, patches_of
from ...layers.overlay.pieces import Pieces
from ...layers.vectors.geometry import LINES, POLYGONS
from ...models.damage.catalogue import PERILS, Peril, peril_of
from ...models.damage.components import conversion_factor
from ...models.damage.pipelines import BREAK_SHARE
from ...models.risk.annual import between
from .exposure import Exposure

Hazard = Mapping[str, Field]
"""The maps of one event, by intensity: pga, pgv, pgd, sa1.0, depth, velocity; and any that qualify them."""

PGD_PROBABILITY = "pgd_probability"
"""The chance that the ground fails, and so moves by `pgd`. It takes the place of `p_ground_failure`."""
DEPTH_BETA = "depth_beta"
"""The deviation of a lognormal factor on the depth. Velocity follows at the same Froude number."""
WET_SHARE = "wet_share"
"""On a coarse map, the chance that an asset is in the wet part of its cell."""
OFFSET = "pgd_offset"
"""Where an earthquake offsets the ground along its fault: a `FaultOffset`."""
OFFSET_EFFECTS = tuple(f"{OFFSET}_{name}" for name in ("release", "large_release", "repairs", "breaks"))
"""What that does to each pipeline: the chances of rs2 and rs3, and the expected numbers of failures and of breaks."""

_WHOLE = 1 - 1e-6


def is_intensity(name: str) -> bool:
    """Whether a map holds a hazard itself, and does not merely qualify another."""
    return not name.endswith("_sigma") and not name.startswith((PGD_PROBABILITY, DEPTH_BETA, WET_SHARE, OFFSET))


class FaultOffset(Field):
    """It acts at the points where pipelines cross the fault, and so has no value in any cell."""

    def read(self, cells: IntArray) -> FloatArray:
        return np.full(len(cells), np.nan)

    @abstractmethod
    def effects(self, exposure: Exposure) -> dict[str, FloatArray]:
        """Each of `OFFSET_EFFECTS` for each asset; NaN for all but pipelines."""


class AlongLines(NamedTuple):
    """An intensity on each piece of the lines."""

    pieces: Pieces
    values: FloatArray
    sigma: FloatArray | None
    first: IntArray
    counts: IntArray
    """Each asset's pieces."""
    probability: FloatArray | None = None
    """Of ground failure."""
    rates: FloatArray | None = None
    """Under hazard curves, each piece's own rate of exceeding each level."""

    @classmethod
    def of(cls, pieces: Pieces, values: FloatArray, assets: int) -> Self:
        counts = np.bincount(pieces.asset, minlength=assets)
        return cls(pieces, values, None, np.cumsum(counts) - counts, counts)

    @property
    def of_pieces(self) -> dict[str, FloatArray]:
        """All that is given as events × pieces."""
        named = {"values": self.values, "sigma": self.sigma, "probability": self.probability, "rates": self.rates}
        return {name: values for name, values in named.items() if values is not None}

    def merged(self) -> Self:
        """With one piece for each run of a line's pieces that have the same hazard. It keeps their length alone."""
        pieces = self.pieces
        new = np.diff(pieces.asset, prepend=-1) != 0
        for values in self.of_pieces.values():
            new[1:] |= (values[:, 1:] != values[:, :-1]).any(axis=0)
        starts = np.flatnonzero(new)
        places = pieces.edge[starts], pieces.start[starts], pieces.end[starts]
        runs = Pieces(pieces.asset[starts], np.add.reduceat(pieces.length_km, starts), *places, pieces.vertices)
        own = {name: values[:, starts] for name, values in self.of_pieces.items()}
        return self.of(runs, own["values"], len(self.counts))._replace(**own)


class Parts(NamedTuple):
    """The hazard on each patch of the spread assets, as events × patches. It is 0 where a map has no value."""

    patches: Patches
    values: dict[str, FloatArray]
    first: IntArray
    counts: IntArray
    """Each asset's patches."""

    @classmethod
    def of(cls, patches: Patches, values: Mapping[str, FloatArray], assets: int) -> Self:
        counts = np.bincount(patches.asset, minlength=assets)
        known = {name: np.nan_to_num(own) for name, own in values.items()}
        return cls(patches, known, np.cumsum(counts) - counts, counts)


@dataclass
class Intensities:
    peril: Peril
    values: dict[str, FloatArray]
    """Events × assets, NaN where unknown. A `<name>_sigma` is the deviation of the logarithm, to be averaged over."""
    outside: dict[str, BoolArray] = field(default_factory=dict)
    partial: dict[str, BoolArray] = field(default_factory=dict)
    lines: dict[str, AlongLines] = field(default_factory=dict)
    """Where an intensity is not here, a line has the same all along."""
    log_scale: bool = False
    """Interpolate water in its logarithm too, as between the levels of a hazard curve."""
    parts: Parts | None = None
    """With none, a spread asset has the same all over."""

    @property
    def events(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def places(self) -> int:
        """How many values each event has of an intensity, at most."""
        pieces = max((len(along.pieces.asset) for along in self.lines.values()), default=0)
        return next(iter(self.values.values())).shape[1] + pieces + (len(self.parts.patches.asset) if self.parts else 0)

    def is_logarithmic(self, name: str) -> bool:
        return (self.log_scale or self.peril == "shake") and is_intensity(name)

    def pick(self, name: str, values: FloatArray, event: IntArray, at: IntArray, t: FloatArray | None) -> FloatArray:
        """Values in these events and columns; with `t`, that far toward the next event."""
        if t is None:
            return values[event, at]
        return between(values[event, at], values[event + 1, at], t, logarithmic=self.is_logarithmic(name))

    def changed(self, change: Callable[[str, FloatArray], FloatArray]) -> "Intensities":
        """Other events at the same places. `change` takes a name and its array of events × places."""

        def each(arrays: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
            return {name: change(name, values) for name, values in arrays.items()}

        lines = {
            name: along._replace(
                values=change(name, along.values),
                sigma=None if along.sigma is None else change(f"{name}_sigma", along.sigma),
                probability=None if along.probability is None else change(PGD_PROBABILITY, along.probability),
            )
            for name, along in self.lines.items()
        }
        parts = self.parts._replace(values=each(self.parts.values)) if self.parts else None
        return replace(self, values=each(self.values), lines=lines, parts=parts)


def perils_of(hazard: Hazard) -> list[Peril]:
    return [peril for peril in PERILS if any(peril_of(name) == peril for name in hazard)]


def rarest_maps(periods: Mapping[float, Hazard]) -> Hazard:
    """Each intensity's map at its longest return period."""
    return {name: values for years in sorted(periods) for name, values in periods[years].items()}


def spread_rows(exposure: Exposure) -> BoolArray:
    """The assets that are damaged cell by cell: lines, and polygons that their type or their layer says are."""
    spread, said = np.zeros(len(exposure), dtype=bool), exposure.reading.layer.spread
    for kind, rows in exposure.by_type if exposure.reading.models.sample is None and said is not False else ():
        if kind.shake.has_damage_curves or kind.flood.has_damage_curves:
            family = exposure.footprints.family[rows]
            by_area = bool(said or kind.shake.spread or kind.flood.spread)
            spread[rows] = (family == LINES) | ((family == POLYGONS) & by_area)
    return spread


def pipe_rows(exposure: Exposure) -> BoolArray:
    """The pipelines that have a length."""
    pipes = np.zeros(len(exposure), dtype=bool)
    for kind, rows in exposure.by_type:
        if kind.shake.pipe:
            pipes[rows] = exposure.footprints.family[rows] == LINES
    return pipes


def sample_hazards(
    exposure: Exposure, peril: Peril, hazards: Sequence[Hazard], *, beside: Iterable[Support] = ()
) -> Intensities:
    """Lay one peril's maps of each event over the assets. Every event must have the same intensities.

    The other peril's maps, among `hazards` or on the supports `beside`, cut the spread assets too, so that both perils
    meet them on the same patches.
    """
    footprints, models = exposure.footprints, exposure.reading.models
    names = [name for name in hazards[0] if peril_of(name) == peril and (models.scatter or "_sigma" not in name)]
    found, names = Intensities(peril, {}), [name for name in names if name != OFFSET]
    for name in BREAK_SHARE if pipe_rows(exposure).any() else ():
        if name in names:
            found.lines[name] = _along_lines(exposure, hazards, name, names)
    hows: dict[str, Sampling] = {
        n: "mean" if "_sigma" in n and models.sampling == "max" else models.sampling for n in names
    }
    samples: dict[str, Sample] = {}
    for how in dict.fromkeys(hows.values()):  # together, so that cells too many to keep are still found only once
        alike = [name for name in names if hows[name] == how]
        every = footprints.sample([hazard[name] for name in alike for hazard in hazards], how)
        parts = (np.split(arrays, len(alike)) for arrays in (every.value, every.on_map, every.with_data))
        samples |= {name: Sample(*own) for name, *own in zip(alike, *parts, strict=True)}
    for name in names:
        how, sample, fields = hows[name], samples[name], [hazard[name] for hazard in hazards]
        value, known = sample.value, sample.with_data
        reach = np.ones_like(known) if peril == "flood" and models.outside_is_dry else sample.on_map
        if peril == "flood":
            dry = np.array([[field.nodata_is_dry] for field in fields])
            known = np.where(dry, reach, known + reach - sample.on_map)
            if how == "mean" and name != DEPTH_BETA:
                value = value * np.divide(sample.with_data, known, out=np.ones_like(known), where=known > 0)
            if name == "depth" or "depth" not in names:  # beside a depth map, a blank velocity may be a gap in water
                value = np.where(np.isnan(value) & (known > 0), 0.0, value)
        found.values[name] = value
        found.outside[name] = reach.min(axis=0) == 0
        found.partial[name] = known.min(axis=0) < _WHOLE
    offsets = [field for hazard in hazards if isinstance(field := hazard.get(OFFSET), FaultOffset)]
    if offsets and peril == "shake" and pipe_rows(exposure).any():
        effects = [field.effects(exposure) for field in offsets]
        found.values |= {name: np.array([one[name] for one in effects]) for name in OFFSET_EFFECTS}
    found.parts = _on_patches(exposure, peril, hazards, names, beside)
    if peril == "shake" and models.convert_shaking:
        return found.changed(lambda name, values: values * conversion_factor(name, models.convert_shaking))
    return found


def _along_lines(exposure: Exposure, hazards: Sequence[Hazard], name: str, names: Sequence[str]) -> AlongLines:
    with_probability = name == "pgd" and PGD_PROBABILITY in names
    cutting = (name, PGD_PROBABILITY) if with_probability else (name,)
    pieces = exposure.footprints.pieces(*dict.fromkeys(hazard[one].support for hazard in hazards for one in cutting))

    def read(own: str) -> FloatArray:
        return np.array([pieces.read(hazard[own]) for hazard in hazards])

    values = read(name)
    sigma = read(f"{name}_sigma") if f"{name}_sigma" in names else None
    probability = read(PGD_PROBABILITY) if with_probability else None
    blank = np.isnan(values + (0.0 if sigma is None else sigma) + (0.0 if probability is None else probability))
    if name == "pgd":  # ground that moves in rare events only is often blank in the others
        values[blank] = 0.0
        probability = None if probability is None else np.nan_to_num(probability)
    values[:, blank.all(axis=0) if name == "pgd" else blank.any(axis=0)] = np.nan
    return AlongLines.of(pieces, values, len(exposure))._replace(sigma=sigma, probability=probability)


def _on_patches(
    exposure: Exposure, peril: Peril, hazards: Sequence[Hazard], names: Sequence[str], beside: Iterable[Support]
) -> Parts | None:
    spread = spread_rows(exposure)
    kinds = [kind for kind, rows in exposure.by_type if spread[rows].any()]
    if not any(kind.under(peril).has_damage_curves for kind in kinds):
        return None
    supports = [hazard[name].support for hazard in hazards for name in names]
    if any(kind.shake.has_damage_curves and kind.flood.has_damage_curves for kind in kinds):
        supports = [*beside, *(values.support for hazard in hazards for values in hazard.values())]
    patches = patches_of(exposure.footprints, spread, list(dict.fromkeys(supports)))
    values = {name: np.array([patches.read(hazard[name]) for hazard in hazards]) for name in names}
    return Parts.of(patches, values, len(exposure))
