"""What the stages that add their own columns to the assets share: layers, maps, and the choice of scenarios."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...layers.arrays import BoolArray, FloatArray, IntArray
from ...layers.errors import NatechError, suggest
from ...layers.output.layer import Layer
from ...layers.output.styles import UNKNOWN_COLOUR, Categorical, Graduated, Plain, Style
from ..assess.columns import Assessed, labels, note_text
from ..assess.exposure import AssetInput, Exposure
from ..assess.intensities import Hazard
from ..assess.jobs import Job
from ..assess.present import drawable
from ..assess.rows import AssetResult
from ..assess.triage import STATUSES
from ..collector import RESULTS, PlacedLayer
from ..context import Run


def verdict_columns(prefix: str, status: IntArray, notes: dict[str, BoolArray]) -> dict[str, Any]:
    """A stage's status and note columns."""
    return {f"{prefix}_status": labels(STATUSES, status), f"{prefix}_note": note_text(notes, len(status))}


def add_asset_layers(
    run: Run,
    name: str,
    source: AssetInput,
    exposure: Exposure,
    columns: Mapping[str, Any],
    styles: Sequence[Style],
    *,
    group: str,
    visible: bool = False,
) -> list[Layer]:
    """Every asset with these columns, a layer for each geometry family. What has no value is left out."""
    result = AssetResult(source, Job("damage", name, ()), run.spool, name=name)
    table = pa.table(
        {
            key: values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values, from_pandas=True)
            for key, values in columns.items()
        }
    )
    result.add(exposure, Assessed(table, None, set(), met=True))
    layers = []
    for layer, filled in result.layers():
        layer.styles = [style for style in styles if getattr(style, "column", None) in filled]
        layer.styles = layer.styles or [Plain("No result", UNKNOWN_COLOUR)]
        run.results.place(PlacedLayer(layer, f"{RESULTS}: {group}", visible, large=True))
        layers.append(layer)
    return layers


def map_assets(
    run: Run,
    name: str,
    layers: Sequence[Layer],
    style: Graduated | Categorical,
    *,
    beneath: Sequence[Any] = (),
    caption: str = "",
) -> None:
    """A map of those layers that have the style's column."""
    shown = [layer for layer in layers if style in layer.styles]
    if run.draws and shown:
        frames = [drawable(layer, style.column) for layer in shown]
        items = [*beneath, *((frame, style) for frame in frames)]
        run.results.add_map(name, style.title, *items, focus=frames, caption=caption)


def identify(source: AssetInput, exposure: Exposure) -> dict[str, Any]:
    """The columns that say which asset a row of a table is about."""
    count = len(exposure)
    ids = exposure.text(source.id_column) if source.id_column else np.full(count, None)
    return {"layer": np.full(count, source.name, dtype=object), "asset_row": np.arange(1, count + 1), "asset_id": ids}


def translate(texts: Any, meaning: Callable[[str], float]) -> FloatArray:
    """A number for each text, asked for once per distinct text."""
    distinct, place = np.unique(texts.astype(str), return_inverse=True)
    return np.array([meaning(str(text)) for text in distinct], dtype=float)[place]


def choose_scenarios(run: Run, names: Sequence[str], where: str) -> dict[str, Hazard]:
    """The scenarios of these names; all of them if there are no names."""
    for name in names:
        if name not in run.scenarios:
            raise NatechError(f"{where}: there is no scenario {name!r}. {suggest(name, run.scenarios)}")
    return {name: run.scenarios[name] for name in names or run.scenarios}
