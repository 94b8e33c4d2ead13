"""A result layer or table, as a stream of Arrow tables, so that it need not fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from ..arrays import Geometries
from ..names import free_names
from ..vectors.features import columns_of, to_frame, to_wkb
from ..vectors.geometry import MULTI, highest_parts
from .spatial_index import Boxes
from .styles import Style

if TYPE_CHECKING:
    from pandas import DataFrame

GEOMETRY = "geom"
RESERVED = ("fid", GEOMETRY, "geometry")
_TYPE_NAMES = ("Point", "LineString", "Polygon")


@dataclass(frozen=True)
class Shape:
    """The one geometry type of a layer."""

    family: int
    multi: bool = False
    has_z: bool = False

    @property
    def name(self) -> str:
        return f"{'Multi' if self.multi else ''}{_TYPE_NAMES[self.family]}{' Z' if self.has_z else ''}"

    def conform(self, geometries: Geometries) -> Geometries:
        """The geometries in this type: single parts wrapped, collections reduced to their highest dimension."""
        geometries = geometries.copy()
        geometries[~np.isfinite(shapely.bounds(geometries)).all(axis=1)] = None
        kind = shapely.get_type_id(geometries)
        geometries[kind == 7] = highest_parts(geometries[kind == 7])
        single = (kind >= 0) & (kind < 4) & (shapely.get_dimensions(geometries) == self.family)
        if self.multi and single.any():
            geometries[single] = MULTI[self.family](geometries[single], indices=np.arange(single.sum()))
        return geometries


class Drafted(Protocol):
    def take(self, path: Path, layers: "Sequence[Layer]") -> int: ...


@dataclass
class Layer:
    """With `shape` None it is a table. The first style is the default; the project shows each."""

    name: str
    batches: Callable[[], Iterator[pa.Table]]
    count: int
    shape: Shape | None = None
    crs: CRS | None = None
    bounds: tuple[float, ...] = ()
    styles: Sequence[Style] = ()
    boxes: Callable[[], Boxes] | None = None
    """Every row's bounding box, where that is at hand. A large layer is then indexed faster."""
    title: str = ""
    """What its rows are, for people. Without it, one is made from the name."""
    inputs: int = 0
    """How many of its first columns are the user's own."""
    named_by: Sequence[str] | None = None
    """The columns that may name a row, best first. With None, they are guessed."""
    draft: Drafted | None = None
    """Where its rows may have been written already."""

    @classmethod
    def of(cls, name: str, frame: "DataFrame", styles: Sequence[Style] = ()) -> Self:
        """A DataFrame as a table, or a GeoDataFrame of one geometry family as a layer."""
        columns = columns_of(frame)
        columns = dict(zip(free_names(columns, RESERVED), columns.values(), strict=True))
        if getattr(frame, "active_geometry_name", None) is None:
            return cls(name, lambda: iter([pa.table(columns)]), len(frame))
        geometries = frame.geometry.to_numpy()
        family = int(shapely.get_dimensions(geometries).max(initial=0))
        shape = Shape(family, bool((shapely.get_type_id(geometries) > 3).any()), bool(shapely.has_z(geometries).any()))
        table = pa.table({**columns, GEOMETRY: to_wkb(shape.conform(geometries))})
        bounds = tuple(shapely.total_bounds(geometries)) if len(frame) else ()
        return cls(name, lambda: iter([table]), len(frame), shape, frame.crs, bounds, styles)

    def frame(self) -> Any:
        """The whole layer as a GeoDataFrame, or table as a DataFrame."""
        return to_frame(pa.concat_tables(self.batches()), GEOMETRY if self.shape else None, self.crs)
