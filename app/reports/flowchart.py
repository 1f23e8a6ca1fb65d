"""A flowchart: steps from top to bottom, with exits to the right and returns on the left."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

from app.reports.charts.chart import BLUE, FONT, GREY, INK, LETTER_WIDTH, ORANGE, png_of
from app.reports.words import printable

_WIDTH = 640
_LEFT, _STEP_WIDTH = 52, 340
_EXIT_LEFT, _EXIT_WIDTH = 446, 190
_MIDDLE, _RIGHT = _LEFT + _STEP_WIDTH // 2, _LEFT + _STEP_WIDTH
_LINE_HEIGHT, _PADDING, _GAP, _POINT = 15, 8, 24, 14


@dataclass(frozen=True)
class Step:
    text: str
    shape: Literal["act", "question", "end"] = "act"
    # The answers that lead down, to the right, and back.
    onward: str = ""
    exit_on: str = ""
    exit_to: str = ""
    back_on: str = ""
    back_to: "Step | None" = None


@dataclass(frozen=True)
class Flowchart:
    steps: Sequence[Step]

    @property
    def description(self) -> str:
        sentences = []
        for number, step in enumerate(self.steps, 1):
            sentences.append(f"Step {number}: {step.text}{'' if step.text.endswith('?') else '.'}")
            if step.exit_to:
                sentences.append(f"{step.exit_on or 'Meanwhile'}: {step.exit_to}.")
            if step.back_to:
                earlier = self.steps.index(step.back_to) + 1
                sentences.append(f"{step.back_on or 'Then'}: back to step {earlier}.")
        return " ".join(sentences)

    @property
    def svg(self) -> str:
        shapes, middles, bottom = [], [], 2.0
        for position, step in enumerate(self.steps):
            lines = _lines(step.text, _STEP_WIDTH - 2 * _POINT)
            beside = _lines(step.exit_to, _EXIT_WIDTH)
            row = max(_height(lines), _height(beside) - _GAP / 2)
            middle = bottom + row / 2 + (_GAP if position else 0)
            middles.append(middle)
            top, bottom = middle - _height(lines) / 2, middle + row / 2
            if position:
                above = self.steps[position - 1]
                start = middles[-2] + _height(_lines(above.text, _STEP_WIDTH - 2 * _POINT)) / 2
                shapes.append(_arrow(f"M{_MIDDLE},{start}V{top - 5}", _MIDDLE, top, 90))
                shapes.append(_label(above.onward, _MIDDLE + 8, start + 15, "start"))
            shapes.append(_box(step.shape, _LEFT, _STEP_WIDTH, middle, lines))
            if step.exit_to:
                shapes.append(_arrow(f"M{_RIGHT},{middle}H{_EXIT_LEFT - 5}", _EXIT_LEFT, middle))
                shapes.append(_label(step.exit_on, (_RIGHT + _EXIT_LEFT) / 2, middle - 6))
                shape = "end" if step.exit_on else "act"
                shapes.append(_box(shape, _EXIT_LEFT, _EXIT_WIDTH, middle, beside))
            if step.back_to:
                back = middles[self.steps.index(step.back_to)]
                shapes.append(_arrow(f"M{_LEFT},{middle}H8V{back}H{_LEFT - 5}", _LEFT, back))
                shapes.append(_label(step.back_on, (8 + _LEFT) / 2, middle - 6))
        height = round(bottom + 8)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
            f'viewBox="0 0 {_WIDTH} {height}" font-family="{FONT}" font-size="12">'
            f"{''.join(shapes)}</svg>"
        )

    @property
    def png(self) -> bytes:
        return png_of(self.svg)


def _lines(text: str, width: float) -> list[str]:
    return textwrap.wrap(printable(text), int((width - _PADDING) / LETTER_WIDTH))


def _height(lines: Sequence[str]) -> int:
    return len(lines) * _LINE_HEIGHT + 2 * _PADDING


def _box(shape: str, left: int, width: int, middle: float, lines: Sequence[str]) -> str:
    height = _height(lines)
    top, right = middle - height / 2, left + width
    colour = {"act": BLUE, "question": ORANGE, "end": GREY}[shape]
    look = f'fill="{colour}" fill-opacity="0.1" stroke="{colour}" stroke-width="1.2"'
    if shape == "question":
        outline = (
            f'<path d="M{left},{middle}L{left + _POINT},{top}H{right - _POINT}L{right},{middle}'
            f'L{right - _POINT},{top + height}H{left + _POINT}Z" {look}/>'
        )
    else:
        size = f'width="{width}" height="{height}" rx="{15 if shape == "end" else 3}"'
        outline = f'<rect x="{left}" y="{top}" {size} {look}/>'
    first = top + _PADDING + 11.5
    return outline + "".join(
        _label(line, left + width / 2, first + number * _LINE_HEIGHT)
        for number, line in enumerate(lines)
    )


def _label(text: str, x: float, y: float, anchor: str = "middle") -> str:
    return (
        text and f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{INK}">{escape(text)}</text>'
    )


def _arrow(path: str, x: float, y: float, angle: int = 0) -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{GREY}" stroke-width="1.3"/>'
        f'<path d="M0,0L-8,-4V4Z" transform="translate({x},{y}) rotate({angle})" fill="{GREY}"/>'
    )
