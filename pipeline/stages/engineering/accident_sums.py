"""Accident frequencies summed per site, or per any other group of assets."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas
import numpy as np
import pandas

from ....layers.geodesy import WGS84, local_crs, move
from ....layers.names import normalise
from ....layers.output.styles import ANNUAL_BREAKS, Graduated
from ...assess.exposure import AssetInput, Exposure
from ...collector import RESULTS
from ...context import Run

STYLES = {
    f"{name}_rate": Graduated(f"{name}_rate", f"{title} per year", ANNUAL_BREAKS)
    for name, title in {
        "ignition": "Fires and explosions",
        "pool_fire": "Pool fires",
        "flash_fire": "Flash fires",
        "explosion": "Explosions",
        "toxic_cloud": "Toxic clouds",
        "spill": "Spills",
    }.items()
}
_CAPTION = (
    "A sum counts accidents, of which one event may cause several. The frequency of at least one lies between the "
    "highest asset's (the layer's _max columns) and the sum. n_unknown counts the assets that are left out."
)


def add_accident_sums(run: Run, parts: Sequence[tuple[AssetInput, Exposure, pandas.DataFrame]], suffix: str) -> None:
    """A point at the middle of each group, for each column that the asset layers group by."""
    members: dict[str, list[pandas.DataFrame]] = {}
    for source, exposure, rates in parts:
        for column in source.group_columns:
            lon, lat = exposure.footprints.lonlat
            members.setdefault(normalise(column), []).append(
                rates.assign(group=exposure.text(column), lon=lon, lat=lat)
            )
    crs = parts[0][0].source.crs
    for name, frames in members.items():
        assets = pandas.concat(frames, ignore_index=True)
        lon, lat = assets["lon"].to_numpy(), assets["lat"].to_numpy()
        plane = local_crs(lon, lat)
        x, y = move(lon, lat, WGS84, plane)
        groups = assets.assign(x=x, y=y, n_assets=1).groupby("group")
        sums = pandas.DataFrame(groups[["n_assets", "n_unknown", *STYLES]].sum(min_count=1))
        highest = pandas.DataFrame(groups[list(STYLES)].max()).add_suffix("_max")
        x, y = move(np.asarray(groups["x"].mean()), np.asarray(groups["y"].mean()), plane, crs)
        places = geopandas.GeoSeries.from_xy(x, y).where(~np.isnan(x)).to_numpy()
        label = f"{name}_input" if name in sums else name
        layer = geopandas.GeoDataFrame(sums.join(highest).rename_axis(label).reset_index(), geometry=places, crs=crs)
        styles = [replace(style, size=2.6) for style in STYLES.values()]
        run.results.add_layer(
            f"sums_accidents_{name}{suffix}", layer, *styles, group=f"{RESULTS}: accidents", visible=False
        )
        ranked = sums.rename_axis(label).reset_index().sort_values("ignition_rate", ascending=False, kind="stable")
        run.results.show(f"Accidents per year by {name}", ranked.head(25), caption=_CAPTION)
        if run.draws and layer.geometry.notna().any():
            focus = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(lon, lat), crs=WGS84)
            title = f"{styles[0].title}, by {name}"
            run.results.add_map(f"ignition_rate_{name}{suffix}", title, (layer, styles[0]), focus=[focus])
