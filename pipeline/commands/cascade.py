"""natech cascade."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import common
from .common import ASSET_PANEL, RESULTS, Crs, Fragility, NoReport, Output, number_or_path

FaultLayer = Annotated[str | None, Option("--layer", help="The layer of faults, if the file has several.")]
Columns = Annotated[
    list[str] | None, Option("--column", metavar="FIELD=NAME", help="A field's column, such as rake=RK. Repeatable.")
]
Bbox = Annotated[
    tuple[float, float, float, float] | None,
    Option(metavar="W S E N", help="Take only the faults wholly within this box, in degrees."),
]
Vs30 = Annotated[str | None, Option("--vs30", metavar="M/S|FILE", help="A number or a raster. Rock (760) if absent.")]
EitherSide = Annotated[bool, Option("--vertical-either-side", help="A vertical fault may join faults of either dip.")]


def cascade(
    faults: Annotated[Path, Argument(metavar="FAULTS", help="ESHM13, EFSM20, GEM, NRML or any layer of traces.")],
    gap_km: Annotated[list[float] | None, Option(help="The widest jump; 5 if absent. Repeat to compare.")] = None,
    bbox: Bbox = None,
    layer: FaultLayer = None,
    column: Columns = None,
    vertical_either_side: EitherSide = False,
    max_paths: Annotated[int | None, Option(help="Refuse a search that finds more paths; 100,000 if absent.")] = None,
    assets: Annotated[Path | None, Option(metavar="FILE", help="Run the stress test on these.", **ASSET_PANEL)] = None,
    vs30: Vs30 = None,
    type: common.TypeName = None,
    type_column: common.TypeColumn = None,
    value_column: common.ValueColumn = None,
    fragility: Fragility = None,
    crs: Crs = None,
    output: Output = RESULTS,
    no_report: NoReport = False,
) -> None:
    """Ruptures that join several fault segments, Mmax maps, and a stress test of assets."""
    section = {
        **fault_keys(faults, layer, column),
        "gap_km": gap_km,
        "bbox": bbox,
        "vertical_either_side": vertical_either_side,
        "max_paths": max_paths,
        "stress_test": {"vs30": number_or_path(vs30)} if assets or vs30 else None,
    }
    layers = assets and [{"path": assets, "type": type, "type_column": type_column, "value_column": value_column}]
    settings = {"title": "Rupture cascades", "cascade": section, "assets": layers, "fragility": fragility, "crs": crs}
    common.execute(settings, output, no_report)


def fault_keys(faults: Path, layer: str | None, pairs: list[str] | None) -> dict[str, Any]:
    from ...layers.errors import NatechError

    for pair in pairs or ():
        if "=" not in pair:
            raise NatechError(f"--column {pair}: needs a field and its column, as in --column rake={pair}.")
    return {"faults": faults, "layer": layer, "columns": dict(pair.split("=", 1) for pair in pairs) if pairs else None}
