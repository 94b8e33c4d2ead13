"""Types of asset, and the models that each takes under each peril."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from ..base import Provenance
from .fragility import RATIO, RELEASE_STATES, Curve, CurveSet
from .pipelines import Pipe, RepairRate

Peril = Literal["shake", "flood"]
PERILS: tuple[Peril, ...] = ("shake", "flood")


def peril_of(im: str) -> Peril:
    return "shake" if im.startswith(("pg", "sa")) else "flood"


@dataclass(frozen=True)
class PerilModels:
    damage: CurveSet | None = None
    release: CurveSet | None = None
    ground_damage: CurveSet | None = None
    ground_release: CurveSet | None = None
    """Curves on ground displacement, which act beside those on shaking."""
    on_ground: bool = False
    """Whether the general model of moving ground serves where there are no such curves."""
    release_sets: Mapping[str, CurveSet] = field(default_factory=dict)
    """A tank's published alternatives to `release`, by name."""
    low_fill: CurveSet | None = None
    """The release of a tank that is nearly empty."""
    is_tank: bool = False
    release_on_request: bool = False
    """For a pipe: its release follows from its repairs, unless a study asks for the curves."""
    mechanical: tuple[str, ...] = ()
    on_request: tuple[str, ...] = ()
    """Mechanical models that apply only to assets whose attributes ask for them."""
    failure_loss_ratio: float | None = None
    """The damage that a large release stands for, where no model gives the damage itself."""
    pipe: Pipe | None = None
    spread: bool = False
    """Whether a polygon of this type is damaged cell by cell."""
    borrowed: Provenance | None = None
    """Set where the curves are another type's."""
    stand_in: bool = False

    def __bool__(self) -> bool:
        return bool(self.curve_sets or self.mechanical or self.pipe)

    @property
    def curve_sets(self) -> list[CurveSet]:
        return [curves for curves in (self.damage, self.release, self.ground_damage, self.ground_release) if curves]

    @property
    def has_damage_curves(self) -> bool:
        return bool(self.damage or self.ground_damage)

    @property
    def gives_damage(self) -> bool:
        return self.has_damage_curves or bool(self.failure_loss_ratio)

    @property
    def gives_release(self) -> bool:
        return bool(self.release or self.ground_release or self.mechanical or self.pipe)


@dataclass(frozen=True)
class AssetType:
    name: str
    description: str = ""
    shake: PerilModels = field(default_factory=PerilModels)
    flood: PerilModels = field(default_factory=PerilModels)
    footprint: str = ""
    """`circle` or `rectangle`, if a polygon gives the asset's dimensions."""
    group: str = "Your own"

    def under(self, peril: Peril) -> PerilModels:
        return self.shake if peril == "shake" else self.flood


class Types(Mapping[str, AssetType]):
    """Each type is made when it is first wanted: a study uses a few of some hundreds."""

    def __init__(self, names: Iterable[str], make: Callable[[str], AssetType]) -> None:
        self._made: dict[str, AssetType | None] = dict.fromkeys(names)
        self._make, self._making = make, threading.RLock()

    def __getitem__(self, name: str) -> AssetType:
        with self._making:
            kind = self._made[name] = self._made[name] or self._make(name)
        return kind

    def __contains__(self, name: object) -> bool:
        return name in self._made

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)

    def __reduce__(self) -> tuple[type, tuple[dict[str, AssetType]]]:
        return dict, (dict(self),)


def overlaid(below: Mapping[str, AssetType], above: Mapping[str, AssetType]) -> Types:
    return Types([*below, *above], lambda name: above[name] if name in above else below[name])


@dataclass(frozen=True)
class Catalogue:
    types: Mapping[str, AssetType]
    pipes: Mapping[str, Pipe]
    repair_rates: Mapping[str, Mapping[str, RepairRate]]
    """By model, then by intensity."""

    def with_curves(self, curves: Iterable[Curve]) -> "Catalogue":
        """The catalogue with these curves added, each replacing any of the same type, intensity and state.

        Curves on another intensity, and damage curves that reach a loss ratio of 1, replace their whole scale.
        Curves on ground displacement are a scale of their own. Release curves are taken as they are: they replace the
        mechanical models in water, a tank's other sets and the effect of its fill, and a pipe's release by repairs.
        """
        groups: dict[tuple[str, Peril, str], list[Curve]] = {}
        for curve in curves:
            scale = "release" if curve.state in RELEASE_STATES else "damage"
            scale = f"ground_{scale}" if curve.im == "pgd" else scale
            groups.setdefault((curve.type, peril_of(curve.im), scale), []).append(curve)
        types: dict[str, AssetType] = {}
        for (name, peril, scale), new in groups.items():
            kind = types.get(name) or self.types.get(name, AssetType(name))
            models = kind.under(peril)
            merged = CurveSet(tuple(sorted(_merge(getattr(models, scale), new), key=lambda curve: curve.state)))
            models = replace(models, **{scale: merged})
            if scale == "release":
                mechanical = () if peril == "flood" else models.mechanical
                models = replace(
                    models, mechanical=mechanical, release_sets={}, low_fill=None, release_on_request=False
                )
            types[name] = replace(kind, **{peril: models})
        return replace(self, types=overlaid(self.types, types))


def _merge(old: CurveSet | None, new: list[Curve]) -> list[Curve]:
    states = {curve.state for curve in new}
    whole = RATIO in states or ("ds1" in states and any(curve.loss_ratio == 1 for curve in new))
    if old is None or whole or old.im != new[0].im or old.curves[0].state == RATIO:
        return new
    return [*new, *(curve for curve in old.curves if curve.state not in states)]
