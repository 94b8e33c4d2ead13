"""The catalogue from its tables, and users' curves on top of it."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import cast

import numpy as np

from ...layers.errors import NatechError, notice, suggest
from ...layers.names import normalise
from ...layers.tables.curves import CurveRecord, own_curves, read_curves
from ...models import data
from ...models.base import ModelError, Provenance, Status
from ...models.damage.catalogue import PERILS, AssetType, Catalogue, Peril, PerilModels, Types
from ...models.damage.fragility import RELEASE_STATES, Curve, Lognormal, Tabulated
from ...models.damage.pipelines import Pipe, RepairRate
from ...models.equipment.mechanical import MECHANICAL

_DATA = Path(data.__file__).parent


def find_type(catalogue: Catalogue, name: str, where: str) -> AssetType:
    """The type of that name, in any letter case and spacing."""
    for known in catalogue.types:
        if normalise(known) == normalise(name):
            return catalogue.types[known]
    raise NatechError(
        f"{where}: unknown type {name!r}. {suggest(name, catalogue.types)} `natech catalog` lists all.", kind="setting"
    )


def load_catalogue(files: Sequence[Path] = (), loss_ratios: Mapping[str, Sequence[float]] | None = None) -> Catalogue:
    catalogue = _built_in()
    for path in files:
        catalogue = add_records(catalogue, read_curves(path), path.name)
    for name, ratios in (loss_ratios or {}).items():
        catalogue = _with_loss_ratios(catalogue, find_type(catalogue, name, "loss_ratios"), ratios)
    return catalogue


def add_records(catalogue: Catalogue, records: Sequence[CurveRecord], where: str) -> Catalogue:
    """The catalogue with a user's curves added or put in place of its own."""
    names = {normalise(name): name for name in catalogue.types}
    curves = [_curve(replace(r, type=names.setdefault(normalise(r.type), r.type))) for r in records]
    try:
        merged = catalogue.with_curves(curves)
    except ModelError as error:
        raise NatechError(
            f"{where}: {error}. Correct the rows; to replace a built-in type, give every state.", kind="model"
        ) from error
    for name in sorted({curve.type for curve in curves}):
        for scale in (scale for peril in PERILS for scale in merged.types[name].under(peril).curve_sets):
            kept = [curve.state for curve in scale.curves if not any(curve is new for new in curves)]
            if 0 < len(kept) < len(scale.curves):
                notice(
                    f"{where}: replaces some states of {name}; {', '.join(kept)} are still the catalogue's.",
                    kind="curves_mixed",
                )
    return merged


def _curve(record: CurveRecord) -> Curve:
    try:
        probit = None if math.isnan(record.k2) else Lognormal.from_probit(record.k1, record.k2)
        if record.levels:
            form = Tabulated(record.levels, record.values, record.no_damage_limit)
        elif probit and math.isnan(record.median):
            form = probit
        else:
            capacity = record.beta_capacity if record.beta_capacity > 0 else None
            form = Lognormal(record.median, record.beta, capacity, record.no_damage_limit, record.valid)
    except ModelError as error:
        raise NatechError(f"{record.where}: {error}. Correct it.", kind="model") from error
    scale = f"{'release' if record.state in RELEASE_STATES else 'damage'} by {record.im}"
    provenance = [Provenance(f"{record.type}: {scale}", record.source, cast(Status, record.status), record.note)]
    if record.loss_status:
        model = f"{record.type}: loss ratios for {record.im}"
        provenance.append(Provenance(model, record.loss_source, cast(Status, record.loss_status)))
    return Curve(
        record.type, record.im, record.state, form, tuple(provenance), record.loss_ratio, probit, record.threshold
    )


def _with_loss_ratios(catalogue: Catalogue, kind: AssetType, ratios: Sequence[float]) -> Catalogue:
    scales = [kind.shake.damage, kind.shake.ground_damage, kind.flood.damage]
    fitting = [scale for scale in scales if scale and len(scale.curves) == len(ratios)]
    if not fitting or list(ratios) != sorted(ratios):
        raise NatechError(
            f"loss_ratios: {kind.name} needs one ratio for each of its damage states, in rising order.", kind="setting"
        )
    ours = Provenance(f"{kind.name}: loss ratios", "the study", "user")
    return catalogue.with_curves(
        replace(curve, type=kind.name, loss_ratio=ratio, provenance=(curve.provenance[0], ours))
        for scale in fitting
        for curve, ratio in zip(scale.curves, ratios, strict=True)
    )


def _rows(file: str) -> list[dict[str, str]]:
    with (_DATA / file).open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text))


@cache
def _built_in() -> Catalogue:
    pipes = {
        row["pipe"]: Pipe(
            row["pipe"],
            {name: float(row[name]) for name in ("k1", "k2", "hazus_c", "eidinger_a")},
            Provenance(f"pipe-{row['pipe']}: repair factors", row["source"], cast(Status, row["status"])),
            row["from_400_mm"],
            bool(row["welded_steel"]),
        )
        for row in _rows("pipes.csv")
    }
    rates: dict[str, dict[str, RepairRate]] = {}
    for row in _rows("repair_rates.csv"):
        name = f"Repair rate by {row['im']} ({row['model']})"
        rates.setdefault(row["model"], {})[row["im"]] = RepairRate(
            row["im"],
            *np.array([row["coefficient"], row["exponent"]], dtype=float).tolist(),
            factors=tuple(row["factor"].split()),
            provenance=Provenance(
                name, row["source"], cast(Status, row["status"]), row["note"], doubtful=bool(row["doubtful"])
            ),
        )
    lines: dict[str, dict[int, dict[str, str]]] = {}
    for line, row in enumerate(_rows("curves.csv"), 2):
        lines.setdefault(row["type"], {})[line] = row

    def of_curves(name: str) -> AssetType:
        return Catalogue({}, {}, {}).with_curves(map(_curve, own_curves(lines[name], "curves.csv"))).types[name]

    curves, types = Catalogue(Types(lines, of_curves), pipes, rates), {row["type"]: row for row in _rows("types.csv")}
    return replace(curves, types=Types(types, lambda name: _asset_type(types[name], curves)))


def _asset_type(row: dict[str, str], curves: Catalogue) -> AssetType:
    """A tank's other sets of release curves are in the table of curves as `type/set`."""
    name, traits = row["type"], row["traits"].split()

    def under(peril: Peril, label: str) -> PerilModels:
        required, optional = (
            tuple(model for model in row[column].split() if MECHANICAL[model].peril == peril)
            for column in ("mechanical", "on_request")
        )
        lender = row[f"{peril}_as"]
        borrowed = Provenance(f"{name}: {label}", f"the curves of {lender}", "assumed", "Matched by natech.")
        return replace(
            curves.types.get(lender or name, AssetType(name)).under(peril),
            mechanical=required,
            on_request=optional,
            is_tank="tank" in traits,
            spread="spread" in traits,
            borrowed=borrowed if row[f"{peril}_match"] else None,
            stand_in=row[f"{peril}_match"] == "stand_in",
        )

    pipe = curves.pipes.get(row["pipe"])
    shake = replace(under("shake", "shaking"), pipe=pipe, release_on_request=bool(pipe), on_ground="ground" in traits)
    if shake.is_tank:
        sets = {own: curves.types[f"{row['shake_as'] or name}/{own}"].shake.release for own in ("hazus", "ala")}
        shake = replace(shake, release_sets=sets, low_fill=curves.types["tank/low-fill"].shake.release)
    ratio = float(row["failure_loss_ratio"]) if row["failure_loss_ratio"] else None
    flood = replace(under("flood", "inundation"), failure_loss_ratio=ratio)
    return AssetType(name, row["description"], shake, flood, row["footprint"], row["group"])
