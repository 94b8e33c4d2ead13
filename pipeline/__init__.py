"""Studies, their stages, batch runs, the report and the command line.

The names in `__all__` are public. Every module below this package is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..layers.errors import NatechError, NatechWarning

if TYPE_CHECKING:
    from .api import damage, demo, risk, run, run_batch
    from .catalogue_view import catalog
    from .inspection import inspect
    from .results import Results
    from .scaffold import init
    from .study import Study, load_study

__all__ = [
    "NatechError",
    "NatechWarning",
    "Results",
    "Study",
    "catalog",
    "damage",
    "demo",
    "init",
    "inspect",
    "load_study",
    "risk",
    "run",
    "run_batch",
]
_MODULES = {"catalog": ".catalogue_view", "init": ".scaffold", "inspect": ".inspection"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `natech --help` does not wait for the GIS libraries."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES.get(name, ".api"), __name__), name)
