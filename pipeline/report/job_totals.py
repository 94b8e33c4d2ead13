"""The totals of a job over all its layers, under the study's own models and under the other published ones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...layers.arrays import FloatArray
from ...models.risk.events import hazard_of
from ..assess.columns import CHOICE
from ..assess.rows import VALUE, AssetResult, numbers
from ..assess.totals import Kind

NOTABLE_DAMAGE = 0.1
_COLUMNS = {
    "damage": {"rs2": "release", "rs3": "large_release", "money": "loss", "ratio": "damage"}
    | {"repairs": "shake_repairs", "breaks": "shake_breaks"},
    "risk": {"rs2": "release_rate", "rs3": "large_release_rate", "money": "eal", "ratio": "ead"}
    | {"repairs": "shake_rate_repairs", "breaks": "shake_rate_breaks"},
}
_NAMES = {"d41": "STREST D4.1", "hazus": "Hazus", "ala": "ALA", "eidinger": "Eidinger"}


class JobTotals:
    """Releases are those of equipment; a pipeline has repairs."""

    def __init__(self, kind: Kind, choice: str = "") -> None:
        self._columns, self._choice = _COLUMNS[kind], choice
        self.total: dict[str, float] = defaultdict(float)
        self.count: dict[str, int] = defaultdict(int)
        self.least_ratio, self.greatest_ratio = np.inf, 0.0
        self.others: dict[str, JobTotals] = {}
        """By choice of model. They have the totals of releases, repairs and money."""

    @classmethod
    def of(cls, results: Sequence[AssetResult]) -> "JobTotals":
        kind = results[0].job.kind
        names = {name for result in results for name in result.rows.columns if name.startswith(CHOICE)}
        totals = cls(kind)
        choices = sorted({name.removeprefix(CHOICE).partition(":")[0] for name in names})
        totals.others = {choice: cls(kind, choice) for choice in choices}
        for table in (table for result in results for table in result.rows):
            totals._add(table)
        return totals

    def _add(self, table: pa.Table) -> None:
        figures = {name: numbers(table, column) for name, column in self._columns.items()}
        for other in self.others.values():
            other._add_figures({name: other._chosen(table, name, figures[name]) for name in figures if name != "ratio"})
        assessed = ~(np.isnan(figures["rs2"]) & np.isnan(figures["ratio"]) & np.isnan(figures["repairs"]))
        figures |= {"assessed": np.where(assessed, 1.0, np.nan)}
        figures |= {"assets": np.ones(len(table)), "value": numbers(table, VALUE)}
        figures["value_with_loss"] = np.where(np.isnan(figures["money"]), np.nan, figures["value"])
        figures["notable"] = np.where(figures["ratio"] > NOTABLE_DAMAGE, 1.0, np.nan)
        figures["km"] = np.where(np.isnan(figures["repairs"]), np.nan, numbers(table, "length_km"))
        for name in ("rs2", "money", "repairs", "ratio"):
            for end in ("_low", "_high"):
                blank = np.isnan(bound := numbers(table, self._columns[name] + end))
                self.count[f"{name}_bounded"] += len(blank) - int(np.count_nonzero(blank))
                figures[name + end] = np.where(blank, figures[name], bound)
        self._add_figures(figures)
        self.least_ratio = float(np.fmin.reduce(figures["ratio"], initial=self.least_ratio))
        self.greatest_ratio = float(np.fmax.reduce(figures["ratio"], initial=self.greatest_ratio))

    def _chosen(self, table: pa.Table, name: str, usual: FloatArray) -> FloatArray:
        other = numbers(table, f"{CHOICE}{self._choice}:{name}")
        return np.where(np.isnan(other), usual, other)

    def _add_figures(self, figures: dict[str, FloatArray]) -> None:
        is_equipment = np.isnan(figures["repairs"])
        of_pipes = {f"pipe_{state}": hazard_of(figures[state][~is_equipment]) for state in ("rs2", "rs3")}
        for name, values in (figures | of_pipes).items():
            counted = ~np.isnan(values) & is_equipment if name.startswith("rs") else ~np.isnan(values)
            self.total[name] += float(values[counted].sum())
            self.count[name] += int(np.count_nonzero(counted))

    def bounds(self, name: str) -> list[float]:
        """The least and the most that the maps allow between and beyond their return periods; empty if unknown."""
        return [self.total[f"{name}_low"], self.total[f"{name}_high"]] if self.count[f"{name}_bounded"] else []

    @property
    def value_left_out(self) -> float:
        """The share of the assets' known value for which there is no loss."""
        if self.count["value_with_loss"] == self.count["value"] or not self.total["value"] > 0:
            return 0.0
        return max(1 - self.total["value_with_loss"] / self.total["value"], 0.0)

    def pipe_chance(self, state: str) -> float:
        return float(-np.expm1(-self.total[f"pipe_{state}"]))


@dataclass(frozen=True)
class Choice:
    """One value of a key of [models], and the totals with it."""

    key: str
    value: str
    totals: JobTotals
    used: bool = False

    @property
    def name(self) -> str:
        return _NAMES.get(self.value, self.value)


def model_choices(results: Sequence[AssetResult], own: JobTotals) -> dict[str, list[Choice]]:
    """For each key that matters to these assets, the choice that was used and then the others."""
    models = results[0].source.reading.models
    choices = {}
    for key in ("tank_release", "repair_model"):
        if found := [Choice(key, one.partition("=")[2], totals) for one, totals in own.others.items() if key in one]:
            choices[key] = [Choice(key, getattr(models, key), own, used=True), *found]
    return choices
