"""The sections of the main job: assets, scenarios, return periods and the choice of models."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Fraction, Location, MapSource, Positive, Section, Several

INTENSITIES = ("pga", "pgv", "pgd", "depth", "velocity", "momentum_flux")


class TypePair(Section):
    """One catalogue type for shaking and another for inundation."""

    shake: str | None = None
    flood: str | None = None


class AssetLayer(Section):
    path: Location | None = None
    """Left out only for a GeoDataFrame given from Python."""
    name: str | None = None
    layer: str | None = None
    crs: str | None = None
    encoding: str | None = None
    type: str | TypePair | None = None
    type_column: str | None = None
    types: dict[str, str | TypePair] = {}
    value_column: str | None = None
    id_column: str | None = None
    group_by: Several[str] | None = None
    columns: dict[str, str] = {}
    defaults: dict[str, float] = {}

    @model_validator(mode="after")
    def _one_way_to_type(self) -> Self:
        if self.type is not None and (self.type_column is not None or self.types):
            raise ValueError("give either type, or type_column and types, not both")
        return self


class Scenario(Section):
    """One event, with maps of either peril or both."""

    name: str = "scenario"
    shakemap: Location | None = None
    uncertainty: Location | None = None
    pga: MapSource | None = None
    pgv: MapSource | None = None
    pgd: MapSource | None = None
    sa: dict[Positive, MapSource] = {}
    depth: MapSource | None = None
    water_level: MapSource | None = None
    dem: MapSource | None = None
    velocity: Annotated[float, Field(ge=0, le=50, strict=True)] | MapSource | None = None
    momentum_flux: MapSource | None = None

    @model_validator(mode="after")
    def _has_maps(self) -> Self:
        if not any(getattr(self, name) for name in (*INTENSITIES, "shakemap", "sa", "water_level")):
            raise ValueError("no hazard map is given; add shakemap, pga, pgv, pgd, depth or velocity")
        if self.uncertainty and not self.shakemap:
            raise ValueError("uncertainty goes with shakemap")
        if isinstance(self.velocity, float) and not (self.depth or self.water_level):
            raise ValueError("a velocity given as a number needs a depth map")
        _check_water(self)
        return self


def _check_water(section: "Scenario | Risk") -> None:
    if bool(section.water_level) != bool(section.dem):
        raise ValueError("water_level and dem go together")
    if section.water_level and section.depth:
        raise ValueError("give either depth, or water_level with dem, not both")


def _distinct_periods(maps: Any) -> Any:
    if isinstance(maps, dict) and len({float(period) for period in maps}) < len(maps):
        raise ValueError("a return period is given twice")
    return maps


ByPeriod = Annotated[dict[Positive, MapSource], BeforeValidator(_distinct_periods)]


class Risk(Section):
    """Maps by return period in years, or hazard curves."""

    pga: ByPeriod = {}
    pgv: ByPeriod = {}
    pgd: ByPeriod = {}
    sa: dict[Positive, ByPeriod] = {}
    shakemap: dict[Positive, Location] = {}
    depth: ByPeriod = {}
    water_level: ByPeriod = {}
    dem: MapSource | None = None
    velocity: ByPeriod = {}
    momentum_flux: ByPeriod = {}
    hazard_curves: Several[Location] = ()
    reach_km: Positive = 15.0
    integration: Literal["interpolate", "trapezoid"] = "interpolate"

    @model_validator(mode="after")
    def _water(self) -> Self:
        _check_water(self)
        return self


class Models(Section):
    """How maps are sampled and which forms of the models are used."""

    sample: Literal["max", "mean", "centroid"] = "max"
    outside_is_dry: bool = False
    form: Literal["lognormal", "probit"] = "lognormal"
    scatter: bool = False
    repair_model: Literal["ala", "hazus", "eidinger", "orourke-surface", "orourke-body"] = "ala"
    p_ground_failure: Fraction = 1.0
    stretch_m: Positive = 250.0
    loss_ratios: dict[str, tuple[Fraction, ...]] = {}


class Backdrop(Section):
    """A layer drawn beneath the maps, such as land and sea."""

    path: Location
    layer: str | None = None
    column: str | None = None
    colours: dict[str, Annotated[str, Field(pattern="^#[0-9a-fA-F]{6}$")]] = {}


class Batch(Section):
    regions: Location
    region_column: str
    layer: str | None = None
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    chunk_rows: Annotated[int, Field(ge=1, le=1_000_000)] = 100_000
    hexagon_km: Positive | None = None

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give either workers or scheduler, not both")
        return self
