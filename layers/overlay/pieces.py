"""Lines cut at the boundaries of a map's cells."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..arrays import FloatArray, IntArray, expand, run_starts
from ..geodesy import WGS84, metres_per_unit, move
from ..hazards.fields import Field, Support
from ..hazards.grid import Grid
from ..hazards.zones import Sites
from ..vectors.vertices import Crossings, Edges, Vertices, cut_edges

_PIECES_AT_ONCE = 40_000  # fewer would keep threads waiting for Python, and more would not stay in the cache
_PIECES_OF_AN_EDGE = 20  # as a guess, where cells differ in size


def placed(vertices: Vertices, support: Support) -> Vertices:
    """The paths in the support's CRS, on its side of the Earth."""
    return vertices.moved(support.crs, (support.bounds[0] + support.bounds[2]) / 2) if len(vertices.x) else vertices


@dataclass(frozen=True)
class Pieces:
    """In order along each line."""

    asset: IntArray
    length_km: FloatArray
    edge: IntArray
    """The edge of `paths` that holds the piece."""
    start: FloatArray
    end: FloatArray
    """Fractions along that edge."""
    vertices: Vertices
    """The lines in their own CRS."""
    known_cells: dict[Support, IntArray] = field(default_factory=dict)

    @classmethod
    def joined(cls, blocks: list["Pieces"]) -> "Pieces":
        names = ("asset", "length_km", "edge", "start", "end")
        arrays = {name: np.concatenate([getattr(block, name) for block in blocks]) for name in names}
        cells = {one: np.concatenate([block.cells(one) for block in blocks]) for one in blocks[0].known_cells}
        return cls(**arrays, vertices=blocks[0].vertices, known_cells=cells)

    def cells(self, support: Support) -> IntArray:
        """The cell under the middle of each piece; -1 off the map."""
        if support not in self.known_cells:
            edges = placed(self.vertices, support).as_edges()
            self.known_cells[support] = _cells_under(support, edges, self.edge, self.start, self.end)
        return self.known_cells[support]

    def middles(self) -> FloatArray:
        """The longitude and latitude of the middle of each piece."""
        lines = self.vertices
        x, y = lines.as_edges().along(self.edge, (self.start + self.end) / 2)
        return np.column_stack(move(x, y, lines.crs, WGS84))

    def read(self, values: Field) -> FloatArray:
        """The map's value on each piece; NaN for nodata and off the map."""
        cells = self.cells(values.support)
        found = np.full(len(cells), np.nan)
        found[cells >= 0] = values.read(cells[cells >= 0])
        return found


class Cutter:
    """Cuts lines on some supports, one block of whole lines at a time."""

    def __init__(self, lines: Vertices, edge_km: FloatArray, supports: Iterable[Support]) -> None:
        self._lines, self._edge_km, self._asset = lines, edge_km, lines.owner[lines.path[lines.edges]]
        self._edges = {support: placed(lines, support).as_edges() for support in supports}
        firsts = run_starts(self._asset)
        pieces = np.ones(len(edge_km))
        for support in self._edges:
            pieces += 1000 * edge_km / support.cell_size_m if isinstance(support, Grid) else _PIECES_OF_AN_EDGE
        block = np.cumsum(np.fmin(pieces, _PIECES_AT_ONCE))[firsts] // _PIECES_AT_ONCE
        limits = [0, *firsts[run_starts(block.astype(np.int64))][1:].tolist(), len(edge_km)]
        self.blocks = [slice(first, last) for first, last in pairwise(limits)]

    def cut(self, block: slice) -> Pieces:
        own = {support: edges.take(block) for support, edges in self._edges.items()}
        crossings = [pair for support, edges in own.items() for pair in support.crossings(edges)]
        crossings += [_between_sites(support, edges) for support, edges in own.items() if isinstance(support, Sites)]
        edge, start, end = cut_edges(block.stop - block.start, *crossings)
        length_km = self._edge_km[block][edge] * (end - start)
        real = (end - start > 1e-9) & (length_km > 0)  # a line through a corner does not touch the cells beside it
        if not real.all():
            edge, start, end, length_km = edge[real], start[real], end[real], length_km[real]
        cells = {support: _cells_under(support, edges, edge, start, end) for support, edges in own.items()}
        return Pieces(self._asset[block][edge], length_km, edge + block.start, start, end, self._lines, cells)


def _between_sites(sites: Sites, edges: Edges) -> Crossings:
    """Where the nearest site changes, by halving each quarter of an edge whose ends have different ones."""
    edge, quarter = expand(np.full(len(edges.x), 4))
    first = sites.locate(*edges.along(edge, quarter / 4))
    changes = first != sites.locate(*edges.along(edge, (quarter + 1) / 4))
    edge, first, before = edge[changes], first[changes], quarter[changes] / 4
    for step in 0.25 / 2.0 ** np.arange(1, 17) if len(edge) else ():
        before += step * (sites.locate(*edges.along(edge, before + step)) == first)
    return edge, before


def _cells_under(support: Support, edges: Edges, edge: IntArray, start: FloatArray, end: FloatArray) -> IntArray:
    cells = support.locate(*edges.along(edge, (start + end) / 2))
    # On the far side of the Earth a projection tears a short edge into one that crosses the whole map.
    torn = (np.abs(edges.dx) + np.abs(edges.dy)) * metres_per_unit(support.crs) > 1e6
    return np.where(torn[edge], -1, cells) if torn.any() else cells
