"""The fragility of given tanks against energy flux."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas

from ....layers.errors import NatechError
from ....layers.names import normalise
from ....layers.output.styles import CATEGORY_COLOURS, number
from ....models.base import FloatArray, Provenance
from ....models.equipment import tank
from ....models.equipment.contract import POSSIBLE
from ...context import Run
from ...sections.flux import Flux
from .curve_files import add_curve_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINEAR = Provenance(
    "Tank fragility against energy flux",
    "STREST D4.1 section 2.4.2",
    "published",
    "Linear in ρ h v², which is blind to deep, still water. The buckling model itself is not.",
)


def run_stage(run: Run) -> None:
    section = run.study.flux
    assert section is not None
    names, attrs = [one.name for one in section.tanks], _attributes(section)
    lowest, certain = tank.buckling_flux_jm2(attrs, run.study.equipment, froude=section.froude or (0.0, math.inf))
    table = pandas.DataFrame({"type": names} | {name: attrs[name] for name in ("diameter_m", "height_m", "fill")})
    table = table.assign(lowest_jm2=lowest, median_jm2=(lowest + certain) / 2, certain_jm2=certain)

    common = {"im": "energy_flux", "unit": "J/m2", "state": "rs3", "source": _LINEAR.source}
    rows = [
        {"type": name, **common, "level": f"{level:.8e}", "probability": chance}
        for name, low, high in zip(names, lowest, np.maximum(certain, lowest + 1), strict=True)
        for level, chance in ((low, 0), (high, 1))
    ]
    add_curve_file(run, "flux_fragility.csv", rows)
    run.results.add_table("flux_fragility", table)
    run.results.used([tank.PROVENANCE[0], _LINEAR])
    run.results.show("Energy flux that buckles each tank (J/m²)", table.head(25), in_summary=not run.study.assets)
    run.results.add_figure("flux_fragility", _LINEAR.model, partial(_draw, names=names, lowest=lowest, certain=certain))
    weakest = int(certain.argmin())
    run.results.find(
        f"Any flow with an energy flux of {number(certain[weakest] / 1000)} kJ/m² buckles {names[weakest]}."
    )
    shell_pa = tank.critical_pressure_pa(np.pi / 4 * attrs["diameter_m"] ** 2 * attrs["height_m"])
    if beyond := [name for name, pressure in zip(names, shell_pa, strict=True) if pressure == 0]:
        run.results.warn(
            f"flux: {', '.join(beyond)}: too large for the fit of the critical pressure, which was taken as 0."
        )


def _attributes(section: Flux) -> dict[str, FloatArray]:
    if len({normalise(one.name) for one in section.tanks}) < len(section.tanks):
        raise NatechError("flux: two tanks have the same name. Give each its own.")
    attrs = {
        name: np.array([getattr(one, name, None) for one in section.tanks], dtype=float) for name in tank.ATTRIBUTES
    }
    for name, rows in tank.missing(attrs).items():
        if rows.any():
            low, high = POSSIBLE[name]
            raise NatechError(
                f"flux: {section.tanks[int(rows.argmax())].name} has {name} = {attrs[name][rows][0]:g}. "
                f"Give it in that unit, from {low:g} to {high:g}."
            )
    return attrs


def _draw(figure: "Figure", names: list[str], lowest: FloatArray, certain: FloatArray) -> None:
    axes = figure.subplots()
    flux = np.linspace(0, 1.1 * max(certain.max(), 1.0), 600)
    axes.plot(flux / 1000, tank.flux_fragility(flux[:, None], lowest, certain), label=names if names[1:] else names[0])
    axes.set(xlabel="Energy flux ρ h v² (kJ/m²)", ylabel="Probability of buckling", title=_LINEAR.model, xlim=0)
    axes.grid()
    if len(names) <= len(CATEGORY_COLOURS):
        axes.legend(loc="lower right")
