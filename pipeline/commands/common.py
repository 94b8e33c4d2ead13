"""The options that commands share, and the way in which each runs its study."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

if TYPE_CHECKING:
    from ..study import Study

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


def number_or_path(text: str | None) -> float | str | None:
    """The value of an option that takes one number or a map."""
    return float(text) if text and text.removeprefix("-").replace(".", "", 1).isdecimal() else text


def execute(settings: Mapping[str, Any], output: Path, no_report: bool) -> None:
    """Run the study that these keys describe, as a TOML file would give them. Keys set to None are left out."""
    from ..study import make_study

    execute_study(make_study(settings, where="Options"), output, no_report)


def execute_study(study: "Study", output: Path | None, no_report: bool) -> None:
    from ..runner import run_study
    from ..summary import print_summary

    changes = {"output": output.absolute() if output else study.output, "report": study.report and not no_report}
    results = run_study(study.model_copy(update=changes), show_progress=True)
    print_summary(results._run)
    if results.failures:
        raise typer.Exit(1)
