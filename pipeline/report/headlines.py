"""The totals of a job in words, and how much they depend on the choice of model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.base import Provenance
from ..assess.jobs import Job
from ..assess.rows import AssetResult, numbers
from ..assess.site_events import SiteEvents
from .collector import Collector
from .job_answers import Choices, key_figures, limits
from .job_totals import Choice, JobTotals, model_choices
from .wording import amount, counted, expected, how_often, listed, one_every, percent

_COMPONENTS = {
    None: "Shaking was used as mapped. A ShakeMap gives the larger horizontal component; natech's ground-motion models "
    "and most hazard maps give the mean, which is about a tenth lower. The curves, as transcribed, name no component: "
    "--convert-shaking shows what it changes.",
    "larger-to-mean": "Shaking was converted from the larger horizontal component to the mean: PGA ÷ 1.119, "
    "PGV ÷ 1.143.",
    "mean-to-larger": "Shaking was converted from the mean horizontal component to the larger: PGA × 1.119, "
    "PGV × 1.143.",
}
_COMPONENT = "Component of shaking"


def add_headlines(results: Sequence[AssetResult], collector: Collector) -> None:
    job, totals = results[0].job, JobTotals.of(results)
    choices = model_choices(results, totals)
    event_rate = _events_with_a_release(results) if job.kind == "risk" else None
    if job.kind == "damage":
        sentences = _in_one_event(totals)
    else:
        sentences = _per_year(totals, event_rate, _pipeline_events(results))
    count, assessed = sum(result.rows.count for result in results), totals.count["assessed"]
    scope = f"the {assessed:,} of {count:,} assets with a result" if 0 < assessed < count else counted(count, "asset")
    text = " ".join(sentences) or "None has a result."
    headline = f"{job.heading}, {scope}: {text[0].lower()}{text[1:]}"
    collector.find(headline, headline=True)
    if figures := list(key_figures(job, totals, choices, event_rate)):
        collector.answers.add(*figures, *limits(job, totals, choices))
        collector.answers.restated[headline] = figures[0]
    _compare(job, choices, collector)
    shaken = any(name.startswith(("pga", "pgv", "sa")) for result in results for name in result.types)
    if (shaken or not job.maps) and any("shake_status" in result.types for result in results):
        sentence = _COMPONENTS[results[0].source.reading.models.convert_shaking]
        if (record := Provenance(_COMPONENT, "natech", "assumed", sentence)) not in collector.provenance:
            collector.used([record])
            collector.find(sentence)


def _equipment(totals: JobTotals) -> str:
    return counted(totals.count["rs2"], "item of equipment", "items of equipment")


def _in_one_event(totals: JobTotals) -> list[str]:
    said, total = [], totals.total
    if totals.count["rs2"]:
        large = f", {amount(total['rs3'])} of them large" if totals.count["rs3"] and total["rs2"] >= 0.001 else ""
        said.append(f"Expect {expected(total['rs2'], 'release')} from {_equipment(totals)}{large}.")
    if totals.count["repairs"]:
        said.append(
            f"The {amount(total['km'])} km of pipeline would need {expected(total['repairs'], 'repair')}, with "
            f"{expected(total['breaks'], 'break')}. The chance that it releases somewhere is "
            f"{percent(totals.pipe_chance('rs2'))}, and of a large release {percent(totals.pipe_chance('rs3'))}."
        )
    return said + _losses(totals, "")


def _per_year(totals: JobTotals, event_rate: float | None, pipeline_events: float | None) -> list[str]:
    said, total = [], totals.total
    if totals.count["rs2"]:
        large = f", and a large one {how_often(total['rs3'])}" if totals.count["rs3"] and total["rs2"] else ""
        said.append(f"Expect {one_every(total['rs2'], 'release')} from {_equipment(totals)}{large}.")
        if totals.count["rs2"] > 1 and total["rs2"]:
            said.append("That is a long-run average: one event can cause many at once.")
        if event_rate and totals.count["rs2"] > 1:
            said.append(f"An event with at least one release, from any asset, comes {how_often(event_rate)}.")
    if totals.count["repairs"]:
        often = (
            f" An event with at least one pipeline release comes {how_often(pipeline_events)}."
            if pipeline_events
            else ""
        )
        said.append(
            f"The {amount(total['km'])} km of pipeline would need {one_every(total['repairs'], 'repair')}, with "
            f"{one_every(total['breaks'], 'break')}.{often}"
        )
    return said + _losses(totals, " a year")


def _losses(totals: JobTotals, yearly: str) -> list[str]:
    said = []
    if totals.count["money"]:
        bounds = " to ".join(map(amount, totals.bounds("money")))
        allowed = f" (the maps allow {bounds})" if bounds else ""
        said.append(f"The expected loss is {amount(totals.total['money'])}{yearly}{allowed}.")
    if count := totals.count["ratio"]:
        said.append(f"On average an asset loses {percent(totals.total['ratio'] / count)} of its value{yearly}.")
    return said


def _events_with_a_release(results: Sequence[AssetResult]) -> float | None:
    """Known where the hazard is a set of events. Maps by return period do not say which places share an event."""
    events = SiteEvents()
    for table in (table for result in results for table in result.rows):
        events.add(np.ones(len(table), dtype=bool), table)
        if events.seen and not events.pooled:
            return None
    return float(events.rates(np.array([True]))[0]) if events.seen else None


def _pipeline_events(results: Sequence[AssetResult]) -> float | None:
    events = SiteEvents()
    for result in (result for result in results if "shake_rate_repairs" in result.types):
        for table in result.rows:
            events.add(~np.isnan(numbers(table, "shake_rate_repairs")), table)
    return float(events.rates(np.array([True]))[0]) if events.seen else None


def _compare(job: Job, choices: Choices, collector: Collector) -> None:
    """Each headline under the other published models, as a sentence and a table."""
    import pandas

    if not choices:
        return
    say, sentences = one_every if job.kind == "risk" else expected, []
    for key, (used, *others) in choices.items():
        models, name, noun = ("tank curves", "rs2", "release")
        if key == "repair_model":
            models, name, noun = ("repair model", "repairs", "repair")
        outcomes = [f"{say(other.totals.total[name], noun)} with {other.name}'s" for other in others]
        sentences.append(f"In place of {used.name}'s {models}, it would be {listed(outcomes)}.")
    text = " ".join(sentences)
    collector.find(f"{job.heading}: {text[0].lower()}{text[1:]}", headline=True)

    table: Any = pandas.DataFrame([_row(choice, job.kind) for own in choices.values() for choice in own])
    collector.add_table(f"models_{job.kind}{job.suffix}", table)
    caption = "Each row after the first changes one key of [models]. Releases are those of equipment."
    own_row = table[table["used"]].head(1).assign(key="as run", model=", ".join(table["model"][table["used"]]))
    shown = pandas.concat([own_row, table[~table["used"]]]).drop(columns="used")
    caption += " All figures are per year." if job.kind == "risk" else ""
    collector.show(f"{job.heading}: the choice of model", shown, caption=caption, layer=f"models_{job.kind}")


def _row(choice: Choice, kind: str) -> dict[str, object]:
    totals = choice.totals
    names = {"rs2": "releases", "rs3": "large_releases", "repairs": "repairs", "breaks": "breaks", "money": "loss"}
    figures = {column: totals.total[name] for name, column in names.items() if totals.count[name]}
    if kind == "damage" and totals.count["repairs"]:
        figures["pipeline_release"] = totals.pipe_chance("rs2")
    # The last digits of a sum depend on the chunks.
    rounded = {name: float(f"{value:.10g}") for name, value in figures.items()}
    return {"key": choice.key, "model": choice.value, "used": choice.used, **rounded}
