"""Which assets can be assessed under a peril, and why the others cannot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...layers.arrays import BoolArray, IntArray
from ...layers.vectors.geometry import LINES
from ...models.base import Provenance
from ...models.damage.catalogue import PerilModels
from ...models.equipment.mechanical import MECHANICAL, Mechanical
from .exposure import Exposure
from .groups import Group
from .intensities import PGD_PROBABILITY, Intensities, is_intensity, spread_rows
from .reliance import attributes_read, lacking_attributes, model_notes, provenance

STATUSES = ("ok", "dry", "outside", "nodata", "no_model", "no_geometry", "missing_input")
OK, DRY, OUTSIDE, NODATA, NO_MODEL, NO_GEOMETRY, MISSING_INPUT = range(len(STATUSES))
SLOSHING_NEEDS = "sloshing_needs_"


@dataclass
class Triage:
    """One peril's verdict on every asset."""

    status: IntArray
    groups: list[Group] = field(default_factory=list)
    notes: dict[str, BoolArray] = field(default_factory=dict)
    provenance: set[Provenance] = field(default_factory=set)

    def note(self, word: str, rows: IntArray) -> None:
        if len(rows):
            self.notes.setdefault(word, np.zeros(len(self.status), dtype=bool))[rows] = True

    def rows_with(self, group: Group, status: int) -> IntArray:
        return group.rows[self.status[group.rows] == status]

    def rows_where(self, test: Callable[[Group], bool]) -> BoolArray:
        """The assets whose group passes a test."""
        passing = np.zeros(len(self.status), dtype=bool)
        for group in filter(test, self.groups):
            passing[group.rows] = True
        return passing

    @property
    def modelled(self) -> dict[str, BoolArray]:
        """The assets that have a model of damage, and of release."""
        return {
            "damage": self.rows_where(lambda group: group.models.gives_damage),
            "release": self.rows_where(lambda group: group.models.gives_release),
        }


def triage(exposure: Exposure, hazard: Intensities) -> Triage:
    footprints = exposure.footprints
    verdict = Triage(np.where(footprints.family < 0, NO_GEOMETRY, NO_MODEL))
    if "depth" in hazard.values:  # dry ground has no flow, whatever the other maps hold there
        for name in hazard.values.keys() - {"depth"}:
            if (blank := np.isnan(hazard.values[name])).any():
                hazard.values[name] = np.where(blank & (hazard.values["depth"] == 0), 0.0, hazard.values[name])
    spread = spread_rows(exposure)
    for kind, rows in exposure.by_type:
        models, rows = kind.under(hazard.peril), rows[footprints.family[rows] >= 0]
        for own in (rows[~spread[rows]], rows[spread[rows]]) if models else ():
            for mechanical, alike in _split(exposure, hazard, models, own, verdict):
                verdict.groups.append(Group(exposure, hazard, models, mechanical, alike, spread=bool(spread[own[0]])))
                _judge(verdict, verdict.groups[-1])
    assessed = verdict.status <= DRY
    for word in [word for word in verdict.notes if "sloshing" in word]:  # they qualify a result, so there must be one
        verdict.note(word, np.flatnonzero(verdict.notes.pop(word) & assessed))
    verdict.note("repaired", np.flatnonzero(footprints.repaired & assessed))
    return verdict


def _split(
    exposure: Exposure, hazard: Intensities, models: PerilModels, rows: IntArray, verdict: Triage
) -> Iterator[tuple[list[Mechanical], IntArray]]:
    """A type's rows, parted by the mechanical models that apply to them, and pipes by whether they are lines."""
    keys = (exposure.footprints.family[rows] == LINES).astype(np.int64)
    candidates = [MECHANICAL[name] for name in (*models.mechanical, *models.on_request)]
    for bit, model in enumerate(candidates, 1):
        applies, barred = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
        if bit > len(models.mechanical):
            applies = model.requested({name: exposure.attribute(name)[rows] for name in model.attributes})
        if "sa" in model.intensities and applies.any():  # with no sloshing, the curves on PGA still hold
            for word, flags in _bars_to_sloshing(exposure, hazard, model, rows).items():
                verdict.note(word, rows[applies & flags])
                barred |= flags
        keys |= (applies & ~barred) << bit
    for key in np.flatnonzero(np.bincount(keys)):
        yield [model for bit, model in enumerate(candidates, 1) if key >> bit & 1], rows[keys == key]


def _bars_to_sloshing(
    exposure: Exposure, hazard: Intensities, model: Mechanical, rows: IntArray
) -> dict[str, BoolArray]:
    """By note, the rows whose sloshing cannot be assessed: for want of a spectrum, or else of an attribute."""
    blanks = [np.isnan(values[:, rows]).any(axis=0) for name, values in hazard.values.items() if name.startswith("sa")]
    unmapped = np.logical_or.reduce(blanks) if blanks else np.ones(len(rows), dtype=bool)
    lacking = model.missing({name: exposure.attribute(name)[rows] for name in model.attributes})
    return {"no_sloshing": unmapped} | {SLOSHING_NEEDS + name: flags & ~unmapped for name, flags in lacking.items()}


def _judge(verdict: Triage, group: Group) -> None:
    """Later rules override earlier ones: dry ground needs no attributes, and off the map nothing is known."""
    hazard, rows, status = group.hazard, group.rows, verdict.status
    mapped = [name for name in group.needs if name in hazard.values]
    unknown = {name: _unknown(group, name) for name in {*mapped, "depth"} & hazard.values.keys()}
    # A map of ground displacement often covers only the ground that moves, so it decides only when it is alone.
    deciding = mapped if group.piecewise else [name for name in mapped if name != "pgd"] or mapped
    if hazard.peril == "flood":
        deciding = ["depth"] if "depth" in hazard.values else [*mapped, *filter(is_intensity, hazard.values)][:1]
        unknown |= {name: _unknown(group, name) for name in deciding if name not in unknown}
    outside = {name: hazard.outside[name][rows] & unknown[name] for name in hazard.outside.keys() & deciding}

    none = np.zeros(len(rows), dtype=bool)
    lacking = {name: ~none for name in group.needs if name not in mapped} | lacking_attributes(group)
    if hazard.peril == "flood":
        lacking |= {name: unknown[name] for name in mapped}
    status[rows] = np.where(np.logical_or.reduce([none, *lacking.values()]), MISSING_INPUT, OK)
    if hazard.peril == "flood" and (deciding == ["depth"] or deciding == group.needs):
        status[rows[hazard.values[deciding[0]][:, rows].max(axis=0) == 0]] = DRY
    if deciding:
        combine = np.logical_and if group.piecewise else np.logical_or
        decided = ~_moved_but_unshaken(group, deciding)
        # Ground that stays still says nothing of an asset whose shaking is unknown.
        silent = {"pgd": ~_ground_moves(group)} if "pgd" in deciding and len(deciding) > 1 else {}
        for code, lacks in ((NODATA, unknown), (OUTSIDE, outside)):
            flags = [lacks.get(name, none) | silent.get(name, none) for name in deciding]
            status[rows[decided & combine.reduce(flags)]] = code

    assessed, acted_on = status[rows] <= DRY, status[rows] == OK
    for name, lacks in lacking.items():
        verdict.note(f"needs_{name}", rows[lacks & (status[rows] == MISSING_INPUT)])
    for name in {*mapped, *deciding}:
        if hazard.peril == "shake":
            verdict.note(f"no_{name}".replace(".", "p"), rows[unknown[name] & acted_on])
        if name in hazard.partial:
            counts = assessed if name in deciding else acted_on
            verdict.note("partial", rows[hazard.partial[name][rows] & ~unknown[name] & counts])
    for name in attributes_read(group) & group.exposure.assumed.keys():
        verdict.note(f"default_{name}", rows[group.exposure.assumed[name][rows] & acted_on])
    for word, applies in model_notes(group).items():
        verdict.note(word, rows[applies & acted_on])
    if assessed.any():
        verdict.provenance |= provenance(group)


def _moved_but_unshaken(group: Group, deciding: list[str]) -> BoolArray:
    """The rows on moving ground that the maps of shaking miss. They keep what the movement alone does."""
    values, rows = group.hazard.values, group.rows
    if not group.moves or "pgd" in deciding:
        return np.zeros(len(rows), dtype=bool)
    missed = np.logical_and.reduce([np.isnan(values[name][:, rows]).all(axis=0) for name in deciding])
    return missed & _ground_moves(group) & ~_unknown(group, "pgd")


def _ground_moves(group: Group) -> BoolArray:
    """The rows under which it does in some event. A pipe is judged by its pieces."""
    if group.pipes and (along := group.hazard.lines.get("pgd")):
        moved = along.pieces.asset[(along.values > 0).any(axis=0)]
        return np.bincount(moved, minlength=len(along.counts))[group.rows] > 0
    return np.logical_or.reduce(group.hazard.values["pgd"][:, group.rows] > 0)


def _unknown(group: Group, name: str) -> BoolArray:
    """The rows that lack an intensity in some event, or ground displacement in all. A pipe is judged by its pieces."""
    hazard, rows = group.hazard, group.rows
    if group.pipes and (along := hazard.lines.get(name)):
        known = along.pieces.asset[~np.isnan(along.values[0])]
        return np.bincount(known, minlength=len(along.counts))[rows] == 0
    blank = np.isnan(hazard.values[name][:, rows])
    for qualifier in hazard.values.keys() & {f"{name}_sigma", PGD_PROBABILITY if name == "pgd" else ""}:
        blank |= np.isnan(hazard.values[qualifier][:, rows])
    return (np.logical_and if name == "pgd" else np.logical_or).reduce(blank)
