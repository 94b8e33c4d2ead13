"""What the dam-break stages of one run hand on: `route` to `tiles`, and `tiles` to `dam`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ....layers.dam.hydrographs import RunFiles
from ...context import Run

if TYPE_CHECKING:
    from .tiles_model import FittedTiles


@dataclass
class DamBreakState:
    routed: list[RunFiles] = field(default_factory=list)
    fitted: "FittedTiles | None" = None
    has_rates: bool = False


def state_of(run: Run) -> DamBreakState:
    return run.handed_on.setdefault("dam_break", DamBreakState())
