"""EffTox's contour: the pairs of response and DLT rates that are equally good."""

import math
from collections.abc import Iterator, Sequence

from app.engine.base.reasons import percent
from app.engine.rules.efftox import Contour, trade_off
from app.engine.rules.efftox_settings import EffTox
from app.engine.stage1.answers import StageOne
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
    bare,
    by_series,
    finish,
    layer,
)

_OTHER_SCORES = (-1.0, -0.5, 0.5)
_STEPS = 60
# In pixels.
_LETTER, _LINE, _DOT = 7.5, 12, 9
_DASH = "M-1.3,-.2H1.3V.2H-1.3Z"


def trade_off_contour(stage: StageOne, *, width: int = FULL_WIDTH) -> Chart | None:
    """With each dose where the model now puts it. None for a rule that has no contour."""
    design, rule = stage.design, stage.design.escalation.rule
    if not isinstance(rule, EffTox):
        return None
    least_response, most_dlt, *between = rule.contour
    anchors, floor = ((least_response, 0), between, (1, most_dlt)), design.selection.response_floor
    rows: list[Spec] = [{"x": x, "y": y, "marked": True, "series": 0} for x, y in anchors]
    rows += [{"floor": floor}, {"limit": rule.target}]
    rows += _line(rule.trade_off, 0.0, "contour")
    for score in _OTHER_SCORES:
        rows += _line(rule.trade_off, score, "other")
    series, plot = ["Contour", "Dose levels", "Limits"], width - AXIS_WIDTH
    height = min(260, int(0.7 * plot))
    doses = [
        (round(prospect.response_estimate or 0, 4), round(estimate.estimate or 0, 4))
        for prospect, estimate in zip(stage.prospects(), stage.estimates(), strict=True)
    ]
    rows += [{"x": x, "y": y, "marked": True, "series": 1} for x, y in doses]
    rows += _labels(bare(design.names), doses, plot, height)

    colour, shape = by_series(series, width, [GREEN, BLUE, ORANGE])
    shape["scale"]["range"] = ["square", "circle", _DASH]
    across, up = _axis("Response rate"), _axis("DLT rate")
    at = {"x": across | amount("x"), "y": up | amount("y")}
    along = at | {"detail": {"field": "score"}, "order": amount("step")}
    limit = {"color": ORANGE, "strokeDash": [4, 3]}
    layers = [
        layer("line", "other", along, color=GREY, strokeWidth=1, opacity=0.6, clip=True),
        layer("rule", "floor", {"x": across | amount("floor")}, **limit),
        layer("rule", "limit", {"y": up | amount("limit")}, **limit),
        layer("line", "contour", along, color=GREEN, clip=True),
        layer("point", "marked", at | {"color": colour, "shape": shape}),
        layer("text", "name", at | {"text": {"field": "name"}}, color=INK, baseline="middle"),
    ]
    pairs = "; ".join(f"{percent(x)} and {percent(y)}" for x, y in anchors)
    description = f"The trade-off contour runs through these response and DLT rates: {pairs}."
    spec = {"width": plot, "height": height, "layer": layers}
    return finish(spec, rows, description, series=series)


def _labels(
    names: Sequence[str], points: Sequence[tuple[float, float]], width: int, height: int
) -> Iterator[Spec]:
    """Each at the first free place: over its point, under it, beside it, or further over it."""
    # The middle and the width of each point and label.
    taken: list[tuple[float, float, float]] = [(x * width, y * height, _DOT) for x, y in points]
    for name, (x, y, _) in zip(names, taken.copy(), strict=True):
        length = _LETTER * len(name)
        aside = (length + _DOT) / 2 + 2
        places = [(x, y + _LINE), (x, y - _LINE), (x + aside, y), (x - aside, y)]
        places += [(x + aside + _DOT, y), (x - aside - _DOT, y)]
        places += [(x, y + _LINE * lines) for lines in range(2, 6)]
        free = (
            (across, up)
            for across, up in places
            if up > _LINE / 2
            and all(
                abs(across - a) >= (length + wide) / 2 or abs(up - b) > _LINE - 1
                for a, b, wide in taken
            )
        )
        across, up = next(free, places[0])
        taken.append((across, up, length))
        yield {"x": round(across / width, 4), "y": round(up / height, 4), "name": name}


def _line(contour: Contour, score: float, kind: str) -> Iterator[Spec]:
    """Along any ray from certain response with no DLT, the score falls in a straight line."""
    for step in range(_STEPS + 1):
        angle = math.pi / 2 * step / _STEPS
        missed, dlt = math.cos(angle), math.sin(angle)
        reach = (1 - score) / (1 - trade_off(contour, 1 - missed, dlt))
        x, y = round(1 - reach * missed, 4), round(reach * dlt, 4)
        yield {"x": x, "y": y, "step": step, "score": score, kind: True}


def _axis(title: str) -> Spec:
    ticks = [fifth / 5 for fifth in range(6)]
    axis = {"title": title, "format": ".0%", "values": ticks, "tickCount": 10}
    return {"scale": {"domain": [0, 1]}, "axis": axis}
