"""What a trial ends by recommending: a bar of 100% for each scenario and design."""

from collections.abc import Mapping, Sequence

from app.reports.charts.chart import (
    FULL_WIDTH,
    Chart,
    Spec,
    amount,
    finish,
    layer,
    named,
    room_for,
    wrapped,
)

# From best to worst. A part of a bar carries its symbol, so colour is never the only signal.
_SYMBOLS = "✓≈○▽▲"
_FILLS = ("#1f7a50", "#a5d6bc", "#cfd6dd", "#f0bd6a", "#b02424")
_INKS = ("#fff", "#16232e", "#16232e", "#16232e", "#fff")
_BAR, _GAP, _LINE = 16, 11, 13


def outcome_bars(
    kinds: Sequence[str],
    scenarios: Mapping[str, Mapping[str, Sequence[float]]],
    title: str,
    *,
    width: int = FULL_WIDTH,
) -> Chart:
    """Each scenario has, for each design, a percentage for each of five `kinds` ("" if unused)."""
    designs = list(dict.fromkeys(design for bars in scenarios.values() for design in bars))
    labels = [wrapped(name, width * 0.24) for name in scenarios]
    beside = {name: wrapped(name, width * 0.2, 1)[0] for name in designs if len(designs) > 1}
    left = room_for(line for label in labels for line in label)
    right = room_for(beside.values())
    plot = width - left - right - 12
    rows: list[Spec] = [{"margins": True}]
    sentences, top = [], 0.0
    for label, (scenario, bars) in zip(labels, scenarios.items(), strict=True):
        height = max(_BAR * len(bars), _LINE * len(label))
        rows += [
            {"scenario": line, "middle": top + height / 2 + _LINE * (at - (len(label) - 1) / 2)}
            for at, line in enumerate(label)
        ]
        for at, (design, shares) in enumerate(bars.items()):
            middle = top + height / 2 + _BAR * (at - (len(bars) - 1) / 2)
            rows += [{"design": beside.get(design), "middle": middle}, *_bar(shares, middle, plot)]
            said = [f"{kind} {at:.1f}" for kind, at in zip(kinds, shares, strict=True) if kind]
            sentences.append(f"{scenario}, {design}: {', '.join(said)}.")
        top += height + _GAP

    used = [at for at, kind in enumerate(kinds) if kind]
    legend = {**named("kinds"), "columns": len(used) if width >= 700 else 3, "symbolType": "square"}
    fills = {"domain": used, "range": [_FILLS[at] for at in used]}
    x = {"title": title, "scale": {"domain": [0, 100]}, "axis": {"values": [0, 25, 50, 75, 100]}}
    y = {"y": amount("middle", scale=None)}
    part = y | {"x": x | amount("start"), "x2": {"field": "end"}}
    part["fill"] = {"field": "kind", "type": "nominal", "scale": fills, "legend": legend}
    number = y | {"x": x | amount("centre"), "text": {"field": "number"}}
    number["color"] = {"field": "ink", "type": "nominal", "scale": None}
    scenario_names = y | {"x": {"value": -8}, "text": {"field": "scenario"}}
    design_names = y | {"x": {"value": plot + 6}, "text": {"field": "design"}}
    margins = {"x": {"value": -left}, "x2": {"value": plot + right}, "y": {"value": 0}}
    layers = [
        layer("rule", "margins", margins, color="transparent"),
        layer("rect", "kind", part, height=_BAR - 2),
        layer("text", "number", number, fontSize=10, dy=1),
        layer("text", "scenario", scenario_names, align="right"),
        layer("text", "design", design_names, align="left", fontSize=10),
    ]
    spec = {"width": plot, "height": top - _GAP + 4, "layer": layers}
    names = [f"{symbol} {kind}" for symbol, kind in zip(_SYMBOLS, kinds, strict=True)]
    return finish(spec, rows, " ".join([f"{title}.", *sentences]), kinds=names)


def _bar(shares: Sequence[float], middle: float, plot: int) -> list[Spec]:
    rows, start = [], 0.0
    for kind, share in enumerate(shares):
        room = share / 100 * plot
        number = f"{_SYMBOLS[kind]} {share:.0f}" if room >= 28 else _SYMBOLS[kind] * (room >= 10)
        if share > 0:
            place = {"start": start, "centre": start + share / 2, "end": min(100, start + share)}
            rows.append(
                place | {"middle": middle, "kind": kind, "number": number, "ink": _INKS[kind]}
            )
        start += share
    return rows
