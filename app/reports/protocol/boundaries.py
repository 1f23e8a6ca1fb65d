"""Stage 2's boundaries as counts, at each look and at the end."""

from itertools import chain
from typing import NamedTuple

from app.engine.advice.limits import count_limits
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.reports.document import Block, Cell, Heading, Paragraph, Table
from app.reports.estimates import NOTHING

_OFF_PLAN = range(-3, 4)
# With more, the looks at other sizes would run to pages.
_MOST_LOOKS_IN_FULL = 4


class _Analysis(NamedTuple):
    name: str
    size: int
    at_look: bool
    planned_size: int


def method_name(design: Design) -> str:
    """Empty where the two cutoffs judge the arms."""
    looks = design.randomization and design.randomization.monitoring
    if design.selection.merit:
        return "MERIT"
    return {"bop2": "BOP2", "bop2_te": "BOP2-TE"}.get(looks.method, "") if looks else ""


def most_words(dlts: int, patients: int) -> str:
    if dlts < 0:
        return "Cannot pass"
    return str(dlts) if dlts < patients else "No limit"


def fewest_words(responses: int, patients: int) -> str:
    return "Cannot pass" if responses > patients else str(responses)


def boundaries_section(design: Design, stage2: Randomization) -> list[Block]:
    totals = stage2.monitoring.totals(stage2.arms) if stage2.monitoring else ()
    looks = [_analysis(stage2, f"Look {number}", total) for number, total in enumerate(totals, 1)]
    final = _analysis(stage2, "Final analysis", None)
    analyses = [*chain(*looks), *final]
    planned = Table(
        "Stage 2 boundaries for an arm of the planned size",
        ["Analysis", "Patients in the arm", "Most DLTs to pass", "Fewest responses to pass"],
        [[each.name, str(each.size), *_counts(design, each, each.size)] for each in analyses],
        _note(design, stage2),
        figures=(1, 2, 3),
    )
    others = _off_plan(
        design, analyses if len(analyses) - len(final) <= _MOST_LOOKS_IN_FULL else final
    )
    text: list[str | Table] = [
        planned,
        " gives the criteria as counts. An arm fails with more DLTs, or with fewer responses, "
        "than are shown. Each boundary depends on the number of patients in the arm who have "
        "that result, which can differ from the plan; ",
        others,
        " gives nearby numbers, and the same rules give any other.",
    ]
    return [Heading("Boundaries in counts", 2), Paragraph(text), planned, others]


def _analysis(stage2: Randomization, name: str, look_total: int | None) -> list[_Analysis]:
    """One for every arm alike or, under a ratio, one for each."""
    planned = stage2.planned_sizes(stage2.arms)
    sizes = planned if look_total is None else stage2.sizes_at(look_total)
    least = stage2.min_new_per_arm if look_total is None and not stage2.is_unequal else 1
    return [
        _Analysis(
            name + f", arm {arm + 1}" * stage2.is_unequal,
            max(least, sizes[arm]),
            look_total is not None,
            planned[arm],
        )
        for arm in range(stage2.arms if stage2.is_unequal else 1)
    ]


def _counts(design: Design, analysis: _Analysis, size: int) -> tuple[str, str]:
    limits = count_limits(design, size, analysis.at_look, analysis.planned_size)
    return most_words(limits.most_dlts, size), fewest_words(limits.fewest_responses, size)


def _note(design: Design, stage2: Randomization) -> str:
    name = method_name(design)
    if name == "BOP2-TE":
        note = "An arm also fails on safety if a lower arm does."
    else:
        pooled = "either verdict" if name == "MERIT" else "the verdict on safety"
        note = f"The counts are for an arm by itself; the other arms’ results can change {pooled}."
    if stage2.bop2:
        note += " The final boundaries assume that the looks fell at the planned sizes."
    if stage2.is_unequal:
        note += f" The sizes are those with {stage2.arms} arms, numbered from the lowest dose."
    elif stage2.monitoring and stage2.monitoring.looks_at:
        note += f" The sizes at the looks are those with {stage2.arms} equal arms."
    totals = stage2.monitoring.totals(stage2.arms) if stage2.monitoring else ()
    if any(sum(stage2.sizes_at(total)) < total for total in totals):
        note += " At a look they are rounded down, so they can add up to less than its total."
    return note


def _off_plan(design: Design, analyses: list[_Analysis]) -> Table:
    header = ["Difference from plan", *(f"{by:+}".replace("-", "−") for by in _OFF_PLAN)]
    header[1 + _OFF_PLAN.index(0)] = "0"
    labels = "Patients with the result", "Most DLTs to pass", "Fewest responses to pass"
    rows: list[list[str | Cell]] = []
    for each in analyses:
        columns = [
            (str(size), *_counts(design, each, size)) if size > 0 else (NOTHING,) * 3
            for size in (each.size + by for by in _OFF_PLAN)
        ]
        rows.append([Cell(each.name, strong=True, span=len(header), tone="neutral")])
        rows += [list(row) for row in zip(labels, *columns, strict=True)]
    caption = "Stage 2 boundaries for an arm of another size"
    return Table(caption, header, rows, figures=range(1, len(header)))
