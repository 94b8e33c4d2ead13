"""natech screening."""

from typing import Annotated

from typer import Option

from . import common
from .common import RESULTS, Crs, NoReport, Output
from .damage import AccelerationUnit, Assets, LengthUnit, Map, SpeedUnit


def screening(
    assets: Assets,
    shakemap: Map = None,
    pga: Map = None,
    pgv: Map = None,
    depth: Map = None,
    pga_unit: AccelerationUnit = None,
    pgv_unit: SpeedUnit = None,
    depth_unit: LengthUnit = None,
    state: Annotated[str | None, Option(help="The release state whose threshold counts; rs2 if absent.")] = None,
    type: common.TypeName = None,
    type_column: common.TypeColumn = None,
    layer: common.LayerName = None,
    fragility: common.Fragility = None,
    crs: Crs = None,
    output: Output = RESULTS,
    no_report: NoReport = False,
) -> None:
    """Rank equipment by hazard rank, Seveso threshold and probit threshold."""
    given = {"pga": (pga, pga_unit), "pgv": (pgv, pgv_unit), "depth": (depth, depth_unit)}
    maps = {name: {"path": path, "unit": unit} for name, (path, unit) in given.items() if path}
    study = {
        "title": "Screening",
        "crs": crs,
        "assets": {"path": assets, "layer": layer, "type": type, "type_column": type_column},
        "fragility": fragility,
        "scenarios": [{**maps, "shakemap": shakemap}] if maps or shakemap else None,
        "screening": {"state": state},
    }
    common.execute(study, output, no_report)
