"""A chart, and the look that all of them share.

Users' text reaches Vega only as plain values: in a list of `names`, which expressions index by
number, or as a title. It is never part of an expression or of a field's name.
"""

import json
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

from app.caching import kept
from app.engine.base.reasons import numbered
from app.reports.charts.converter import converter
from app.reports.words import printable

Spec = dict[str, Any]

# The text's own colour: dark on paper, light on a dark screen.
INK = "currentColor"
# Those of the stylesheet's --series tokens, which suit both themes.
BLUE, ORANGE, PURPLE, GREEN, ROSE, GREY = (
    "#1b84a6",
    "#d0740f",
    "#8467c4",
    "#2f9464",
    "#c9567f",
    "#77838f",
)
# As many as there are shapes, and as a chart may have series.
COLOURS = (BLUE, ORANGE, PURPLE, GREEN, ROSE, GREY, "#a39400", "#d63a2f", "#3f66e0", "#96603a")
SHAPES = (
    *("circle", "square", "triangle-up", "diamond", "triangle-down", "cross"),
    *("triangle-right", "triangle-left", "wedge", "arrow"),
)
DASHES = ([1, 0], [6, 3], [2, 2], [8, 3, 2, 3], [12, 4])
FONT = "Helvetica, Arial, Liberation Sans, sans-serif"
FULL_WIDTH = 640
# What the vertical axis takes of a chart's width, and a letter of a label.
AXIS_WIDTH = 56
LETTER_WIDTH = 6.2

_TEXT, _MUTED, _LINE, _GRID = "#16232e", "#53616e", "#7b8894", "#e3e8ed"
_THEME: Spec = {
    "aria": False,
    "font": FONT,
    "padding": 6,
    "view": {"stroke": None},
    "axis": {
        "labelColor": _MUTED,
        "labelFontSize": 11,
        "labelPadding": 4,
        "titleColor": _TEXT,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "domainColor": _LINE,
        "tickColor": _LINE,
        "tickSize": 4,
        "gridColor": _GRID,
    },
    "axisX": {"grid": False, "labelAngle": 0},
    "axisY": {"domain": False, "ticks": False, "tickCount": 5, "labelPadding": 6},
    "legend": {
        "orient": "top",
        "title": None,
        "labelColor": _MUTED,
        "labelFontSize": 12,
        "labelLimit": 0,
        "columnPadding": 26,
        "rowPadding": 4,
        "offset": 12,
        "symbolOpacity": 1,
    },
    "header": {"title": None, "labelColor": _TEXT, "labelFontSize": 12, "labelFontWeight": "bold"},
    "point": {"filled": True, "opacity": 1, "size": 60},
    "line": {"strokeWidth": 2},
    "text": {"color": INK, "fontSize": 11},
}


@dataclass(frozen=True)
class Chart:
    """Drawn when first asked for, and then remembered by its content."""

    # Vega-Lite, as JSON.
    source: str
    # What it shows, for those who cannot see it.
    description: str

    @property
    def svg(self) -> str:
        return _svg(self.source)

    @property
    def png(self) -> bytes:
        return png_of(self.svg)


@kept(24, lambda svg: 3 * len(svg))
def _svg(source: str) -> str:
    # The description speaks for the chart; Vega's own roles would be read out with no names.
    return str(converter.convert("svg", source)).replace("<svg ", '<svg aria-hidden="true" ', 1)


@kept(16, lambda png: 2 * len(png))
def png_of(svg: str) -> bytes:
    opening, _, content = svg.partition(">")
    on_paper = f'{opening} color="{_TEXT}"><rect width="100%" height="100%" fill="white"/>{content}'
    return bytes(converter.convert("png", on_paper))


def finish(spec: Spec, rows: Sequence[Spec], description: str, **names: Sequence[Any]) -> Chart:
    """Each of `names` is a list of labels that `named` can look up."""
    params = [{"name": name, "value": list(labels)} for name, labels in names.items()]
    whole = {**spec, "data": {"values": rows}, "params": params, "config": _THEME}
    return Chart(json.dumps(_cleaned(whole), allow_nan=False), description)


def _cleaned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _cleaned(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_cleaned(item) for item in value]
    return printable(value) if isinstance(value, str) else value


def named(names: str) -> Spec:
    return {"labelExpr": f"{names}[datum.value]"}


def wrapped(text: str, width: float, lines: int | None = None) -> list[str]:
    """Whole, unless it may take only so many lines."""
    letters = max(4, int(width / LETTER_WIDTH))
    return textwrap.wrap(text, letters, max_lines=lines, placeholder="…") or [""]


def room_for(lines: Iterable[str]) -> int:
    """Vega measures labels in its own font. A reader's may be wider, and would be cut off."""
    return 12 + int(1.1 * LETTER_WIDTH * max(map(len, lines), default=0))


def layer(mark: str, where: str, encoding: Spec, **look: Any) -> Spec:
    """Marks for the rows that have a value in the field `where`."""
    return {
        "transform": [{"filter": f"isValid(datum.{where})"}],
        "mark": {"type": mark, **look},
        "encoding": encoding,
    }


def amount(field: str, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", **more}


def by_series(
    names: Sequence[str], width: float, colours: Sequence[str] = COLOURS
) -> tuple[Spec, Spec]:
    """The colour and the shape of the field `series`, with one legend for both."""
    entries = [44 + LETTER_WIDTH * len(name) for name in names]
    columns = len(names) if sum(entries) <= width - AXIS_WIDTH else int(width // max(entries))
    legend = {**named("series"), "columns": max(1, columns)} if len(names) > 1 else None
    domain = range(len(names))
    return _channel("series", domain, colours, legend), _channel("series", domain, SHAPES, legend)


def by_line(count: int, colours: Sequence[str] = COLOURS) -> Spec:
    """For the field `line`, which counts from 1.

    Vega-Lite joins the legends of scales with equal domains, and would dash the series' symbols.
    """
    return {
        "stroke": _channel("line", range(1, count + 1), colours, None),
        "strokeDash": _channel("line", range(1, count + 1), DASHES, None),
    }


def _channel(field: str, domain: range, choices: Sequence[Any], legend: Spec | None) -> Spec:
    scale = {"domain": list(domain), "range": list(islice(cycle(choices), len(domain)))}
    return {"field": field, "type": "nominal", "scale": scale, "legend": legend}


def level_axis(
    dose_names: Sequence[str], width: float, *, names: Sequence[str] = ()
) -> tuple[Spec, list[list[str]]]:
    """The axis for the field `position`, and its `levels`: each with its dose, if that fits."""
    step = width / len(dose_names)
    own = bool(in_order(names))
    names = bare(names or numbered(len(dose_names)))
    # A number that is left off can be counted out, but a name cannot: names turn on end instead.
    turned = own and step < LETTER_WIDTH * max(map(len, names)) + 4
    longest_word = max(len(word) for name in dose_names for word in name.split())
    fits = not turned and step >= max(38, LETTER_WIDTH * longest_word + 4)
    labels = [
        [name, *(wrapped(dose, step - 2, 3) if fits else ())]
        for name, dose in zip(names, dose_names, strict=True)
    ]
    look = {"labelAngle": -90, "labelLimit": 0} if turned else {}
    axis = {
        "field": "position",
        "type": "ordinal",
        "scale": {"domain": list(range(len(labels)))},
        "axis": {**named("levels"), "title": "Dose level", "labelOverlap": not fits, **look},
    }
    return axis, labels


def bare(names: Sequence[str]) -> Sequence[str]:
    """Under a heading that says "level" once for all: "3a" for "Level 3a", and "DL1" as it is."""
    if all(name.startswith("Level ") for name in names):
        return [name.removeprefix("Level ") for name in names]
    return names


def in_order(names: Sequence[str]) -> str:
    """For a text alternative: " (DL-1, DL1, DL2)", or nothing if the levels are only numbered."""
    return "" if tuple(names) == numbered(len(names)) else f" ({', '.join(names)})"


def panel_layout(count: int, width: int, least: float) -> tuple[int, int]:
    """How many panels go in a row, each at least so wide, and the width of one."""
    most = max(1, int((width - AXIS_WIDTH + 20) // (least + 20)))
    columns = -(-count // -(-count // most))
    return columns, (width - AXIS_WIDTH + 20) // columns - 20


def panelled(spec: Spec, titles: Sequence[str], columns: int) -> Spec:
    """One small chart for each value of the field `panel`, headed by `panels`."""
    if len(titles) == 1 and not titles[0]:
        return spec
    header = {**named("panels"), "labelAnchor": "start", "labelPadding": 6}
    return {
        "facet": {"field": "panel", "type": "ordinal", "header": header},
        "columns": columns,
        "spacing": 20,
        "spec": spec,
        "resolve": {"axis": {"x": "independent"}},
    }
