"""Writing a large layer's results while later chunks are still being assessed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...layers.output.layer import Layer
from .rows import AssetResult

if TYPE_CHECKING:
    from ...layers.output.draft import Draft

_ATTEMPTS = 4


def follow(draft: "Draft", result: AssetResult, steps: Iterator[object]) -> None:
    """Each step adds a chunk to the result. Some are left untaken if the draft is given up.

    The draft is begun again if an early chunk changes the layers' columns or types, and given up if a late one does.
    """
    form, attempts, layers = None, 0, list[Layer]()
    for _ in steps:
        own, stretches = result.layers(), result.stretch_layer()
        layers = [layer for layer, _ in own] + ([stretches] if stretches else [])
        now = [(layer.name, layer.shape) for layer in layers], [set(columns) for _, columns in own], dict(result.types)
        if now != form:
            late = form is not None and 2 * result.rows.count > result.source.source.count
            if late or len(own) > 1 or attempts == _ATTEMPTS:
                draft.give_up()
                return
            form, attempts = now, attempts + 1
            draft.begin(layers)
        draft.catch_up(layers)
    draft.finish(layers)
