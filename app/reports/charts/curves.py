"""Rates along the dose ladder: as estimated in a trial, and as assumed in a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

from app.engine.base.reasons import Notes, percent
from app.engine.design import Design
from app.engine.rules.base import RuleSettings
from app.engine.rules.blrm import Blrm
from app.engine.rules.boin import Boin
from app.engine.rules.keyboard import Keyboard
from app.engine.stage1.answers import StageOne, first_cohort
from app.reports.charts.chart import (
    AXIS_WIDTH,
    BLUE,
    FULL_WIDTH,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Chart,
    Spec,
    amount,
    by_line,
    by_series,
    finish,
    in_order,
    layer,
    level_axis,
    panel_layout,
    panelled,
    wrapped,
)
from app.reports.estimates import exact_interval
from app.reports.words import scenario_title

# An outline, so that an estimate at the observed rate shows through.
_HOLLOW = "M0,-1.6L1.6,0L0,1.6L-1.6,0ZM0,-1.2L-1.2,0L0,1.2L1.2,0Z"
_DASH = "M-1.3,-.2H1.3V.2H-1.3Z"


@dataclass(frozen=True)
class Curves:
    """A scenario's true rates, by level. One with an empty name, alone, has no heading."""

    name: str
    dlt_rates: Sequence[float]
    response_rates: Sequence[float]
    mtd_level: int | None = None
    obd_level: int | None = None


@singledispatch
def target_band(rule: RuleSettings) -> tuple[float, float] | None:
    """The DLT rates that a rule takes to be on target, if it has such a range."""
    return None


target_band.register(Boin, lambda rule: rule.boundaries)
target_band.register(Blrm, lambda rule: rule.target_interval)
target_band.register(Keyboard, lambda rule: (rule.target - rule.margin_below, rule.excessive_rate))


def prior_curve(design: Design, *, width: int = FULL_WIDTH) -> Chart:
    """What a model believes before the first patient."""
    return dose_toxicity(StageOne.from_patients(design, (), first_cohort(design)), width=width)


def dose_toxicity(stage: StageOne, *, width: int = FULL_WIDTH) -> Chart:
    """The rule's estimates and 95% intervals, the observed rates and the target."""
    design, rule = stage.design, stage.design.escalation.rule
    rows, sentences = _estimated_rows(stage)
    band = target_band(rule)
    aim = "Highest acceptable" if rule.reads_responses else "Target"
    aim += f" {' to '.join(map(percent, band or (rule.target_rate,)))}"
    low, high = band or (rule.target_rate, rule.target_rate)
    top = max(high + 0.15, *(row.get("high", 0) for row in rows), 0.5)
    observed = any("observed" in row for row in rows)
    kind = "Estimate" if observed or not rule.has_model else "Prior estimate"
    # Without a model, an interval comes from a level's own counts.
    named = [f"{kind}, 95% interval", "Observed"]
    named = named if rule.has_model else [kind, "Observed, 95% interval"]
    series = [*named[: 1 + observed], aim]
    rows += [{"floor": low, "ceiling": high, "series": len(series) - 1}]

    plot = width - AXIS_WIDTH
    x, levels = level_axis(design.dose_names, plot, names=design.names)
    colour, shape = by_series(series, width, [BLUE, *([INK] if observed else []), GREEN])
    shape["scale"]["range"] = ["circle", *([_HOLLOW] * observed), "square" if band else _DASH]
    y = _rate_axis("DLT rate", top)
    interval = {"x": x, "y": y | amount("low"), "y2": {"field": "high"}}
    estimate = {"x": x, "y": y | amount("estimate")}
    seen = {"x": x, "y": y | amount("observed")}
    floor, ceiling = ({"y": y | amount(field)} for field in ("floor", "ceiling"))
    edge = {"color": GREEN, "strokeDash": [4, 3]}
    spread = (
        layer("area", "low", interval, color=BLUE, opacity=0.16)
        if rule.has_model and design.levels > 1
        else layer("rule", "low", interval, color=BLUE if rule.has_model else INK, opacity=0.6)
    )
    layers = [
        layer("rect", "floor", floor | {"y2": {"field": "ceiling"}}, color=GREEN, opacity=0.13),
        layer("rule", "floor", floor, **edge),
        layer("rule", "floor", ceiling, **edge),
        spread,
        layer("line", "estimate", estimate, color=BLUE),
        layer("point", "estimate", estimate | {"color": colour, "shape": shape}, size=64),
        layer("point", "observed", seen, color=INK, shape=_HOLLOW, size=100),
    ]
    if plot / design.levels >= 44:
        counts = seen | {"text": {"field": "counts"}}
        beside = {"expr": "datum.observed > 0.9 ? 10 : -10"}
        layers.append(layer("text", "observed", counts, align="right", dx=-8, dy=beside))
    spec = {"width": plot, "height": _height(plot), "layer": layers}
    description = " ".join([f"DLT rate by dose level. {aim}.", *sentences])
    return finish(spec, rows, description, levels=levels, series=series)


def _estimated_rows(stage: StageOne) -> tuple[list[Spec], list[str]]:
    rows, sentences = [], []
    for position, (fit, ends) in enumerate(zip(stage.estimates(), stage.intervals(), strict=True)):
        dlts, evaluated = stage.counts.dlts[position + 1], stage.counts.evaluated[position + 1]
        if not stage.design.escalation.rule.has_model:
            ends = exact_interval(dlts, evaluated)
        row: Spec = {"position": position, "series": 0}
        said = []
        if evaluated:
            row |= {"observed": dlts / evaluated, "counts": f"{dlts}/{evaluated}"}
            said.append(f"{dlts} of {evaluated} with a DLT")
        if fit.estimate is not None:
            row["estimate"] = round(float(fit.estimate), 4)
            said.append(f"estimate {percent(fit.estimate)}")
        if ends is not None:
            row |= {"low": round(ends[0], 4), "high": round(ends[1], 4)}
            said.append(f"95% interval {percent(ends[0])} to {percent(ends[1])}")
        rows.append(row)
        sentences.append(
            f"{stage.design.level_name(position + 1)}: {', '.join(said) or 'no data'}."
        )
    return rows, sentences


def scenario_curves(
    dose_names: Sequence[str],
    scenarios: Sequence[Curves],
    *,
    names: Sequence[str] = (),
    toxicity_limit: float | None = None,
    width: int = FULL_WIDTH,
) -> Chart:
    """A panel for each scenario, with its true MTD and OBD ringed and named."""
    columns, plot = panel_layout(len(scenarios), width, max(125, 16 * len(dose_names)))
    rows: list[Spec] = []
    sentences, notes = [], Notes(dose_names, names)
    for panel, scenario in enumerate(scenarios):
        curves = (
            ("DLT", scenario.dlt_rates, "MTD", scenario.mtd_level),
            ("response", scenario.response_rates, "OBD", scenario.obd_level),
        )
        said = []
        for series, (outcome, rates, title, marked) in enumerate(curves):
            for position, rate in enumerate(rates):
                row: Spec = {"panel": panel, "series": series, "position": position, "rate": rate}
                row["line"] = series + 1
                if marked == position + 1:
                    # The name goes on the side that the other curve leaves free.
                    other = curves[1 - series][1][position]
                    under = rate > 0.9 or (rate > 0.12 and (rate, series) < (other, 1 - series))
                    row |= {"marked": True, "under" if under else "over": title}
                rows.append(row)
            said.append(f"{outcome} {', '.join(map(percent, rates))}")
            said += [f"{title} {notes.name(marked)}"] if marked else []
        rows.append({"panel": panel, "limit": toxicity_limit})
        sentences.append(f"{scenario_title(scenario.name) or 'Scenario'}: {'; '.join(said)}.")

    legend = ["DLT", "Response"]
    legend += [] if toxicity_limit is None else [f"DLT limit {percent(toxicity_limit)}"]
    x, levels = level_axis(dose_names, plot, names=names)
    colour, shape = by_series(legend, width, [ORANGE, BLUE, GREY])
    shape["scale"]["range"] = ["circle", "square", _DASH][: len(legend)]
    y = _rate_axis("True rate", max(row.get("rate", 0) for row in rows) + 0.1)
    at = {"x": x, "y": y | amount("rate")}
    layers = [
        layer("rule", "limit", {"y": y | amount("limit")}, color=GREY, strokeDash=[2, 3]),
        layer("line", "rate", at | by_line(2, [ORANGE, BLUE])),
        layer("point", "rate", at | {"color": colour, "shape": shape}, size=42),
        layer("point", "marked", at, filled=False, color=INK, size=190, strokeWidth=1.2),
        layer("text", "over", at | {"text": {"field": "over"}}, dy=-15, fontWeight="bold"),
        layer("text", "under", at | {"text": {"field": "under"}}, dy=16, fontWeight="bold"),
    ]
    titles = [scenario_title(scenario.name) for scenario in scenarios]
    spec = panelled({"width": plot, "height": _height(plot), "layer": layers}, titles, columns)
    description = f"True DLT and response rates by dose level{in_order(names)}. "
    description += " ".join(sentences)
    panels = [wrapped(title, plot * 0.9) for title in titles]
    return finish(spec, rows, description, levels=levels, series=legend, panels=panels)


def _rate_axis(title: str, top: float) -> Spec:
    fifths = min(5, int(top * 5 - 1e-9) + 1)
    ticks = [fifth / 5 for fifth in range(fifths + 1)]
    return {
        "scale": {"domain": [0, ticks[-1]]},
        "axis": {"title": title, "format": ".0%", "values": ticks, "tickCount": 10},
    }


def _height(plot: int) -> int:
    return min(230, max(130, int(plot * 0.6)))
