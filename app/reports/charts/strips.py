"""A dot for each patient, in rows over one logarithmic axis.

It is drawn here and not by Vega, since a page may hold several and must not wait for them.
"""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from math import ceil, floor, log10
from statistics import fmean

from app.reports.charts.chart import BLUE, FONT, FULL_WIDTH, GREY, INK, LETTER_WIDTH, ORANGE, png_of
from app.reports.words import figure, printable

_LINE, _ROW, _HEADING, _AXIS = 13, 24, 24, 44
# The room for values of 0, which the axis cannot hold, and for the break after them.
_ZERO = 48
_PHONE_WIDTH = 320
_SPREAD = (0, -5, 5, -2.5, 2.5)


@dataclass(frozen=True)
class Strip:
    label: str
    # Each value, and whether its dot is filled.
    dots: Sequence[tuple[float, bool]]

    @property
    def middle(self) -> float | None:
        """The geometric mean of the values over 0."""
        logs = [log10(value) for value, _ in self.dots if value]
        return 10 ** fmean(logs) if logs else None


@dataclass(frozen=True)
class Strips:
    axis_title: str
    # Each heading, with the rows under it.
    sections: Sequence[tuple[str, Sequence[Strip]]]
    width: int = FULL_WIDTH

    @property
    def description(self) -> str:
        sentences = [f"{self.axis_title}, with the geometric mean of each group."]
        for heading, strips in self.sections:
            means = (f"{s.label}, {figure(s.middle or 0)} (n = {len(s.dots)})" for s in strips)
            sentences.append(f"{heading}: {'; '.join(means)}.")
        return " ".join(sentences)

    @property
    def narrowed(self) -> "Strips":
        """For a phone."""
        return replace(self, width=_PHONE_WIDTH)

    @property
    def png(self) -> bytes:
        return png_of(self.svg)

    @property
    def svg(self) -> str:
        values = [v for _, strips in self.sections for each in strips for v, _ in each.dots]
        left, right = min(190, self.width * 0.4), self.width - 22
        first = left + 14 + _ZERO * (0 in values)
        ticks = _ticks([each for each in values if each] or [1], int((right - first) // 44))
        low, high = ticks[0], ticks[-1]

        def place(power: float | None) -> float:
            share = None if power is None else (power - low) / (high - low)
            return left + 14 if share is None else first + share * (right - first)

        marks: list[str] = []
        powers = [None] * (0 in values) + ticks
        y = 0.0
        for heading, strips in self.sections:
            marks.append(_text(0, y + 16, heading, 'font-weight="bold" font-size="12"'))
            top = y = y + _HEADING
            for strip in strips:
                label = f"{strip.label} (n\u00a0=\u00a0{len(strip.dots)})"
                lines = textwrap.wrap(label, int(left / LETTER_WIDTH) + 2)
                height = max(_ROW, _LINE * len(lines) + 6)
                marks += _row(strip, lines, y + height / 2, place)
                y += height
            grid = "".join(f"M{place(each):.1f} {top}V{y}" for each in powers)
            marks.insert(0, f'<path d="{grid}" stroke="{GREY}" stroke-opacity="0.3"/>')
        if 0 in values:
            marks.append(_broken_axis(place(None), first, right, y))
        for power in powers:
            label = "0" if power is None else figure(10**power)
            marks.append(_text(place(power), y + 15, label, 'text-anchor="middle"'))
        title = textwrap.wrap(f"{self.axis_title}, log scale", int(self.width / LETTER_WIDTH))
        for at, line in enumerate(title):
            marks.append(
                _text(right, y + 34 + _LINE * at, line, 'text-anchor="end" font-size="12"')
            )
        height = ceil(y + _AXIS + _LINE * (len(title) - 1))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" aria-hidden="true" width="{self.width}" '
            f'height="{height}" viewBox="0 0 {self.width} {height}" font-family="{FONT}" '
            f'font-size="11">{"".join(marks)}</svg>'
        )


def _row(
    strip: Strip, lines: list[str], y: float, place: Callable[[float | None], float]
) -> Iterator[str]:
    for at, line in enumerate(lines):
        yield _text(0, y + 4 + _LINE * (at - (len(lines) - 1) / 2), line)
    yield f'<g stroke="{BLUE}" stroke-width="1.3" fill="{BLUE}" fill-opacity="0.7">'
    for at, (value, filled) in enumerate(sorted(strip.dots)):
        x, fill = place(log10(value) if value else None), "" if filled else ' fill="none"'
        yield f'<circle cx="{x:.1f}" cy="{y + _SPREAD[at % len(_SPREAD)]}" r="3"{fill}/>'
    yield "</g>"
    if middle := strip.middle:
        x = place(log10(middle))
        yield f'<path d="M{x:.1f} {y - 10}v20" stroke="{ORANGE}" stroke-width="2.5"/>'


def _broken_axis(zero: float, first: float, last: float, y: float) -> str:
    """A line with a gap between two slashes, so that 0 is not read as part of the scale."""
    x = (zero + first) / 2 - 4
    line = f"M{zero - 8:.1f} {y}H{x - 3:.1f}M{x + 3:.1f} {y}H{last:.1f}"
    slashes = "".join(f"M{x + side - 3:.1f} {y + 7}l6 -14" for side in (-3, 3))
    return f'<path d="{line}{slashes}" stroke="{INK}" fill="none"/>'


def _text(x: float, y: float, words: str, look: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" fill="{INK}" {look}>{escape(printable(words))}</text>'


def _ticks(values: Sequence[float], most: int) -> list[float]:
    """As powers of ten: round numbers, from one at or under the values to one over them."""
    low, high = log10(min(values)), log10(max(values))
    decades = range(floor(low), floor(high) + 2)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        every = [decade + log10(step) for decade in decades for step in steps]
        first = max(each for each in every if each <= low)
        ticks = [each for each in every if first <= each <= min(t for t in every if t > high)]
        if len(ticks) <= most + 1:
            return ticks
    stride = ceil((len(ticks) - 1) / most)
    return [ticks[0] + at for at in range(0, len(ticks) - 1 + stride, stride)]
