"""A batch's sums per region and per hexagon, as styled layers, maps and a ranking."""

from collections.abc import Sequence

import geopandas
import numpy as np

from ...layers.output.styles import Plain
from ...regress.tiles.hexagons import NO_HEXAGON
from ..assess.rows import AssetResult
from ..assess.sums import sum_by_group
from ..report.sums import show_ranking, sum_styles
from ..run.context import Run
from .hexagons import Hexagons
from .regions import Regions


def add_totals(
    run: Run, results: Sequence[AssetResult], regions: Regions, failed: set[str], hexagons: Hexagons
) -> None:
    job = results[0].job
    name, group = f"{job.kind}{job.suffix}", f"Sums: {job.title}"
    first = results[0] is run.assessed[0]
    by_region = _by_region(results, regions, failed)
    by_hexagon = _by_hexagon(results, hexagons)
    borders = (
        geopandas.GeoDataFrame(geometry=by_region.boundary, crs=by_region.crs),
        Plain("Region", "#55555e", size=0.35),
    )
    for kind, frame in (("regions", by_region), ("hexagons", by_hexagon)):
        styles = sum_styles(frame, area=True)
        run.results.add_layer(f"{kind}_{name}", frame, *styles, group=group, visible=kind == "regions" and first)
        title = f"{styles[0].title}, by {kind[:-1]}"
        run.results.add_map(f"{kind}_{name}", title, (frame, styles[0]), borders, caption=job.heading, focus=[frame])
    table = by_region.drop(columns="geometry")
    show_ranking(run.results, f"{job.heading}: regions ranked", table, sum_styles(table)[0], in_summary=True)


def _by_region(results: Sequence[AssetResult], regions: Regions, failed: set[str]) -> geopandas.GeoDataFrame:
    sums = sum_by_group(results, lambda _, table: table["region"].to_numpy(), by="region")[0]
    names = regions.names if regions.names[-1] in sums.index else regions.names[:-1]
    sums = sums.reindex(names)
    counts = [name for name in ("n_assets", "n_unknown", "n_partial") if name in sums]
    sums[counts] = sums[counts].fillna(0).astype(int)
    lost = sums.index.isin(failed)
    sums.loc[lost, [name for name in sums if name not in counts]] = np.nan  # a part of a sum would pass for the sum
    sums.insert(0, "status", np.where(lost, "failed", "ok"))
    table = sums.rename_axis("region").reset_index()
    return geopandas.GeoDataFrame(table, geometry=regions.outlines()[: len(names)], crs=regions.zones.crs)


def _by_hexagon(results: Sequence[AssetResult], hexagons: Hexagons) -> geopandas.GeoDataFrame:
    sums = sum_by_group(results, lambda _, table: hexagons.locate(table), by="place")[0]
    sums = sums.drop(index=NO_HEXAGON, errors="ignore")
    shapes = hexagons.grid.polygons(sums.index.to_numpy(np.int64))
    return geopandas.GeoDataFrame(sums.reset_index(drop=True), geometry=shapes, crs=hexagons.crs)
