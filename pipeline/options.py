"""The options that commands share, and the way in which each runs its study."""

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from .study.loading import Study

RESULTS = Path("results")
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
StudyOutput = Annotated[Path | None, Option("--output", "-o", metavar="DIR", help="In place of the study's folder.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip the pictures and the HTML report.")]
Seed = Annotated[int, Option(min=0, help="The same inputs and seed give the same numbers.")]
Crs = Annotated[str | None, Option(help="The CRS of files that state none, such as EPSG:32633.")]
GeoParquet = Annotated[bool, Option("--geoparquet", help="Write the asset layers as GeoParquet.")]

ASSET_PANEL: Any = {"rich_help_panel": "Assets and models"}
TypeName = Annotated[str | None, Option("--type", help="One catalogue type for all assets.", **ASSET_PANEL)]
TypeColumn = Annotated[str | None, Option(help="The column of types, if not 'type'.", **ASSET_PANEL)]
ValueColumn = Annotated[str | None, Option(help="The column of values, for losses.", **ASSET_PANEL)]
GroupBy = Annotated[list[str] | None, Option(help="A column to sum by; 'site' if there is one.", **ASSET_PANEL)]
LayerName = Annotated[str | None, Option("--layer", help="The layer or sheet, if the file has several.", **ASSET_PANEL)]
Encoding = Annotated[str | None, Option(help="Of text that is not UTF-8, such as cp1254.", **ASSET_PANEL)]
Fragility = Annotated[list[Path] | None, Option(help="Your own curves, as CSV or NRML.", **ASSET_PANEL)]
Where = Annotated[
    list[str] | None,
    Option(metavar="CONDITION", help="Use only these rows: COLUMN=VALUE, or a condition as in SQL.", **ASSET_PANEL),
]
XColumn = Annotated[str | None, Option(help="A table's column of longitudes or eastings.", **ASSET_PANEL)]
YColumn = Annotated[str | None, Option(help="A table's column of latitudes or northings.", **ASSET_PANEL)]
IdColumn = Annotated[str | None, Option(help="The column that names each asset.", **ASSET_PANEL)]
ForceCrs = Annotated[str | None, Option(metavar="CRS", help="The CRS of every file, whatever it states.")]

# A command that has the parameter on the left gains the options on the right. Each has the name of its study key.
_COMPANIONS: dict[str, dict[str, Any]] = {
    "assets": {"where": Where, "x_column": XColumn, "y_column": YColumn, "id_column": IdColumn},
    "crs": {"force_crs": ForceCrs},
}
_companions_given: ContextVar[Mapping[str, Any]] = ContextVar("companions_given")


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the options that go with its `assets` and its `crs`. `execute` puts them in its study."""
    own = inspect.signature(command).parameters
    added = {
        name: inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for leader, options in _COMPANIONS.items()
        for name, option in options.items()
        if leader in own and name not in own
    }

    @wraps(command)
    def extended(**arguments: Any) -> None:
        given = {name: value for name in added if (value := arguments.pop(name, None))}
        token = _companions_given.set(given)
        try:
            command(**arguments)
        finally:
            _companions_given.reset(token)

    parameters = {**own, **added}
    extended.__dict__["__signature__"] = inspect.Signature(list(parameters.values()))
    extended.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return extended


def _with_companions(settings: Mapping[str, Any]) -> dict[str, Any]:
    given = dict(_companions_given.get({}))
    of_assets = {name: given.pop(name) for name in _COMPANIONS["assets"] if name in given}
    if of_assets:
        layers = settings.get("assets")
        if not layers:
            raise typer.BadParameter("it needs --assets.", param_hint="--" + next(iter(of_assets)).replace("_", "-"))
        given["assets"] = [{**layer, **of_assets} for layer in ([layers] if isinstance(layers, Mapping) else layers)]
    return {**settings, **given}


def number_or_path(text: str | None) -> float | str | None:
    """The value of an option that takes one number or a map."""
    return float(text) if text and text.removeprefix("-").replace(".", "", 1).isdecimal() else text


def execute(settings: Mapping[str, Any], output: Path, no_report: bool) -> None:
    """Run the study that these keys describe, as a TOML file would give them. Keys set to None are left out."""
    from .study.loading import make_study
    from .study.messages import OPTIONS

    execute_study(make_study(_with_companions(settings), where=OPTIONS), output, no_report)


def execute_study(study: "Study", output: Path | None, no_report: bool) -> None:
    from ..layers.output.hashes import Hashes
    from .study.base import named_files

    changes = {"output": output.absolute() if output else study.output, "report": study.report and not no_report}
    with closing(Hashes()) as hashes:
        for _, path in named_files(study):  # a second core does this while the libraries load
            if os.path.isfile(path):
                hashes.of(path.resolve())
        from .report.terminal import print_summary
        from .run.runner import run_study

        results = run_study(study.model_copy(update=changes), show_progress=True, hashes=hashes)
    print_summary(study, results._run.results, results.folder)
    if results.failures:
        raise typer.Exit(1)


MAP_PANEL: Any = {"rich_help_panel": "Hazard maps"}
Assets = Annotated[Path, Argument(metavar="ASSETS", help="A vector file, or a table with coordinates or WKT.")]
Map = Annotated[Path | None, Option(metavar="FILE", **MAP_PANEL)]
Dem = Annotated[Path | None, Option(metavar="FILE", help="The ground level under --water-level.", **MAP_PANEL)]
AccelerationUnit = Annotated[str | None, Option(help="g, %g, m/s2, cm/s2 or ln(g).", **MAP_PANEL)]
SpeedUnit = Annotated[str | None, Option(help="cm/s, m/s, in/s or, for PGV, ln(cm/s).", **MAP_PANEL)]
LengthUnit = Annotated[str | None, Option(help="m, cm, mm or ft.", **MAP_PANEL)]
Band = Annotated[str | None, Option(help="The number or name of the band, in rasters with several.", **MAP_PANEL)]
Sample = Annotated[
    str | None,
    Option(help="max, mean or centroid. By default max, and roads, quays and land use cell by cell.", **ASSET_PANEL),
]
Form = Annotated[str | None, Option(help="lognormal (default) or probit.", **ASSET_PANEL)]
RepairModel = Annotated[
    str | None, Option(help="ala (default), hazus, eidinger, orourke-surface or orourke-body.", **ASSET_PANEL)
]
Scatter = Annotated[bool, Option("--scatter", help="Average over the ShakeMap's uncertainty.", **ASSET_PANEL)]
OutsideIsDry = Annotated[
    bool, Option("--outside-is-dry", help="Beyond an inundation map is dry, not unknown.", **MAP_PANEL)
]
