"""Simulated figures: by level, across scenarios, and along a swept setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from app.engine.base.reasons import Notes
from app.reports.charts.chart import (
    AXIS_WIDTH,
    FULL_WIDTH,
    GREY,
    INK,
    Chart,
    Spec,
    amount,
    by_line,
    by_series,
    finish,
    in_order,
    layer,
    level_axis,
    named,
    panel_layout,
    panelled,
    room_for,
    wrapped,
)
from app.reports.words import scenario_title

# Error bars and bands are 95% Monte Carlo intervals.
_ERRORS = 1.96
_MOST_TICKS = 20


class Measured(NamedTuple):
    value: float
    se: float | None = None


@dataclass(frozen=True)
class Bars:
    """One panel. `values` has, for each design, a figure for each level."""

    name: str
    values: Mapping[str, Sequence[float | None]]
    # The right answer, such as the true OBD.
    marked_level: int | None = None
    # For each design, the trials that selected no level. With no marked level, they are right.
    none: Mapping[str, float | None] | None = None


def level_bars(
    dose_names: Sequence[str],
    panels: Sequence[Bars],
    title: str,
    *,
    names: Sequence[str] = (),
    marked_as: str = "True OBD",
    width: int = FULL_WIDTH,
) -> Chart:
    """Bars grouped by level, one for each design and topped by its symbol."""
    designs = list(dict.fromkeys(design for panel in panels for design in panel.values))
    places = len(dose_names) + any(panel.none for panel in panels)
    bars = places * max(1, len(designs))
    columns, plot = panel_layout(len(panels), width, max(170, 14 * bars))
    bar_width = 0.8 * plot / bars
    rows: list[Spec] = []
    sentences, notes = [], Notes(dose_names, names)
    for number, panel in enumerate(panels):
        marked = panel.marked_level
        mark = marked_as if marked else "Correct" if panel.none else None
        rows.append({"panel": number, "position": (marked or places) - 1, "mark": mark})
        for design, values in panel.values.items():
            place = {"panel": number, "series": designs.index(design)}
            rows += [place | {"position": at, "value": value} for at, value in enumerate(values)]
            heading = ", ".join(filter(None, (scenario_title(panel.name), design)))
            said = ", ".join(map(_said, values))
            if panel.none:
                rows.append(place | {"position": places - 1, "value": panel.none[design]})
                said += f"; no level {_said(panel.none[design])}"
            sentences.append(f"{heading}: {said}.")
        sentences += [f"{marked_as}: {notes.name(marked)}."] if marked else []

    x, levels = level_axis(dose_names, plot * len(dose_names) / places, names=names)
    levels += [["None"]] * (places - len(dose_names))
    x["scale"] = {
        "domain": list(range(places)),
        "type": "band",
        "paddingInner": 0.2,
        "paddingOuter": 0.1,
    }
    colour, shape = by_series(designs, width)
    height = min(230, max(150, plot // 2))
    # Above the tallest bar come its symbol, its number and the mark's name.
    tallest = max(row.get("value") or 0 for row in rows) or 1
    top = tallest * height / (height - 42)
    # That room must not take an axis of percentages past 100.
    ticks = {"values": [0, 25, 50, 75, 100], "tickCount": 20} if tallest <= 100 < top else {}
    at = {
        "x": x,
        "xOffset": {"field": "series", "scale": {"domain": list(range(len(designs)))}},
        "y": amount("value", title=title, axis=ticks, scale={"domain": [0, top], "nice": False}),
    }
    several = len(designs) > 1
    named_mark = {"x": x, "y": {"value": 9}, "text": {"field": "mark"}}
    layers = [
        layer("rect", "mark", {"x": x}, color=GREY, opacity=0.14),
        layer("text", "mark", named_mark, fontWeight="bold", fontSize=10),
        layer("bar", "value", at | {"color": colour}),
    ]
    if several:
        symbols = at | {"color": colour, "shape": shape}
        layers.append(layer("point", "value", symbols, yOffset=-6, size=min(36, bar_width**2)))
    if bar_width >= 13:
        digits = ".1f" if bar_width >= 24 else ".0f"
        numbers = at | {"text": amount("value", format=digits)}
        layers.append(layer("text", "value", numbers, dy=-17 if several else -7, fontSize=10))
    titles = [scenario_title(panel.name) for panel in panels]
    spec = panelled({"width": plot, "height": height, "layer": layers}, titles, columns)
    spec["resolve"] = spec.get("resolve", {}) | {"scale": {"y": "shared"}}
    description = " ".join(
        [f"{title}, by dose level from the lowest{in_order(names)}.", *sentences]
    )
    headings = [wrapped(name, plot * 0.9) for name in titles]
    return finish(spec, rows, description, levels=levels, series=designs, panels=headings)


def comparison(
    scenarios: Sequence[str],
    designs: Mapping[str, Sequence[Measured | None]],
    title: str,
    *,
    from_zero: bool = True,
    width: int = FULL_WIDTH,
) -> Chart:
    """A row for each scenario, and in it each design's figure with its 95% interval."""
    rows = [
        {"position": position, "series": series, **_with_interval(figure)}
        for series, figures in enumerate(designs.values())
        for position, figure in enumerate(figures)
        if figure is not None
    ]
    rows += [{"position": position, "stripe": 1} for position in range(0, len(scenarios), 2)]
    scenarios = [scenario_title(name) for name in scenarios]
    labels = [wrapped(name, width * 0.27) for name in scenarios]
    margin = room_for(line for label in labels for line in label)
    colour, shape = by_series(list(designs), width - margin)
    y: Spec = {
        "field": "position",
        "type": "ordinal",
        "scale": {"domain": list(range(len(labels))), "type": "band", "padding": 0},
        "axis": {**named("scenarios"), "title": None, "labelLimit": 0},
    }
    y["axis"] |= {"minExtent": margin, "maxExtent": margin}
    if any(len(label) > 1 for label in labels):
        y["axis"]["labelOffset"] = {"expr": "-6 * (length(scenarios[datum.value]) - 1)"}
    x = {"title": title, "scale": _scale(rows, from_zero), "axis": {"grid": True, "tickCount": 6}}
    offset = {"domain": list(range(len(designs))), "paddingOuter": 0.4}
    at = {"y": y, "yOffset": {"field": "series", "scale": offset}}
    point = at | {"x": x | amount("value")}
    ends = at | {"x": x | amount("low"), "x2": {"field": "high"}}
    number = at | {"x": x | amount("high"), "text": amount("value", format=".1f")}
    layers = [
        layer("rect", "stripe", {"y": y}, color=GREY, opacity=0.09),
        layer("rule", "value", ends | {"color": colour}, strokeWidth=1.5),
        layer("point", "value", point | {"color": colour, "shape": shape}, size=54),
        layer("text", "value", number, align="left", dx=8, fontSize=10),
    ]
    height = len(labels) * max(28, 12 * len(designs) + 8, 13 * max(map(len, labels)) + 4)
    spec = {"width": width - margin - 20, "height": height, "layer": layers}
    sentences = [
        f"{name}: "
        + ", ".join(
            f"{design} {_said(figure.value if (figure := figures[position]) else None)}"
            for design, figures in designs.items()
        )
        + "."
        for position, name in enumerate(scenarios)
    ]
    description = " ".join([f"{title}, by scenario and design.", *sentences])
    return finish(spec, rows, description, scenarios=labels, series=list(designs))


def sweep(
    settings: Sequence[float],
    lines: Mapping[str, Sequence[Measured | None]],
    setting_title: str,
    title: str,
    *,
    goal: float | None = None,
    from_zero: bool = False,
    width: int = FULL_WIDTH,
) -> Chart:
    """Each line has a figure for each of the `settings`, and is drawn in its 95% band."""
    rows: list[Spec] = [
        {"setting": setting, "series": series, "line": series + 1, **_with_interval(figure)}
        for series, figures in enumerate(lines.values())
        for setting, figure in zip(settings, figures, strict=True)
        if figure is not None
    ]
    if goal is not None:
        rows.append({"goal": goal, "label": "Goal"})
    # The goal is named in the right margin, where no line can run over it.
    plot = width - AXIS_WIDTH - (8 if goal is None else 40)
    crowded = len(settings) > _MOST_TICKS
    ticks: Spec = {"tickCount": 10} if crowded else {"values": sorted(settings)}
    ticks |= {"labelOverlap": "greedy", "labelSeparation": 6}
    x = amount(
        "setting",
        scale={"zero": False, "nice": False, "padding": 14},
        axis={"title": setting_title, "format": ".6~r", "labelFlush": False, **ticks},
    )
    y = {"title": title, "scale": {"zero": from_zero, "padding": 0 if from_zero else 10}}
    colour, shape = by_series([scenario_title(name) for name in lines], width)
    at = {"x": x, "y": y | amount("value")}
    band = {"x": x, "y": y | amount("low"), "y2": {"field": "high"}}
    aim = {"y": y | amount("goal")}
    aim_name = aim | {"x": {"value": plot + 4}, "text": {"field": "label"}}
    layers = [
        layer("area", "value", band | {"color": colour}, opacity=0.18),
        layer("rule", "goal", aim, color=INK, strokeDash=[5, 4]),
        layer("text", "goal", aim_name, align="left", fontWeight="bold"),
        layer("line", "value", at | by_line(len(lines))),
        layer("point", "value", at | {"color": colour, "shape": shape}, size=22 if crowded else 50),
    ]
    sentences = [
        f"{name}: "
        + ", ".join(
            f"{_said(figure.value if figure else None)} at {setting:g}"
            for setting, figure in zip(settings, figures, strict=True)
        )
        + "."
        for name, figures in lines.items()
    ]
    sentences += [] if goal is None else [f"The goal is {goal:g}."]
    description = " ".join([f"{title} against {setting_title}.", *sentences])
    spec = {"width": plot, "height": min(270, max(170, plot // 2)), "layer": layers}
    return finish(spec, rows, description, series=[*map(scenario_title, lines)])


def _with_interval(figure: Measured) -> Spec:
    value, reach = figure.value, _ERRORS * (figure.se or 0)
    return {"value": value, "low": value - reach, "high": value + reach}


def _scale(rows: Sequence[Spec], from_zero: bool) -> Spec:
    """With room at the right for the numbers."""
    ends = [row[end] for row in rows if "value" in row for end in ("low", "high")]
    low, high = min([0, *ends] if from_zero else ends, default=0), max(ends, default=0)
    span = high - low or 1
    return {"domain": [low if low == 0 else low - span * 0.05, high + span * 0.12], "nice": False}


def _said(value: float | None) -> str:
    return "none" if value is None else f"{value:.1f}"
