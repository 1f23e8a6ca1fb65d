"""What the calculator is asked: a design and typed counts, checked against each other."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from app.engine.advice.published import Totals
from app.engine.base.checks import Check, Checked, Findings, one_for_each
from app.engine.base.compiled import ROUNDING
from app.engine.base.values import (
    MAX_ARMS,
    MAX_LEVELS,
    MAX_PATIENTS,
    Count,
    Level,
    Number,
    Value,
)
from app.engine.boundaries import bop2
from app.engine.design import Design
from app.engine.stage1.answers import Outcomes, StageOne

MOST_PENDING = 200
Counts = Annotated[tuple[Count, ...], Field(max_length=MAX_LEVELS)]
_KnownCounts = Annotated[tuple[Count | None, ...], Field(max_length=MAX_LEVELS)]
_Days = Annotated[
    tuple[Annotated[Number, Field(ge=0, le=3650)], ...], Field(max_length=MOST_PENDING)
]
_BY_LEVEL = ("evaluated", "dlts", "pending_days", "assessed", "assessed_dlts", "responses", "both")


def _lists_fit_ladder(question: "Question") -> Findings:
    levels = len(question.design.doses)
    for name in _BY_LEVEL:
        yield from one_for_each(name, getattr(question, name), levels, "dose")
    if question.current_level > levels:
        yield "current_level", f"must be a level from 1 to {levels}"
    if any(level > levels for level in question.arm_levels or ()):
        yield "arm_levels", f"must be levels from 1 to {levels}"


def _counts_are_possible(question: "Question") -> Findings:
    limit = f"adds up to more than the limit of {MAX_PATIENTS:,} patients a trial"
    for name in ("evaluated", "assessed"):
        if sum(getattr(question, name) or ()) > MAX_PATIENTS:
            yield name, limit
    of_responses = "assessed" if question.assessed else "evaluated"
    for name, among in (("dlts", "evaluated"), ("responses", of_responses)):
        pairs = zip(getattr(question, name) or (), getattr(question, among), strict=False)
        for position, (events, patients) in enumerate(pairs):
            if events > patients:
                yield f"{name}.{position}", f"is more than the {patients} {among} at that level"


def _pending_is_allowed(question: "Question") -> Findings:
    if question.pending_days is None:
        return
    escalation = question.design.escalation
    if escalation.pending is None and (why := escalation.rule.must_wait):
        yield "pending_days", f"cannot go with the {escalation.rule.label} rule, {why}"
    elif escalation.pending is None:
        text = "needs a design that decides with results pending; this one waits for every result"
        yield "pending_days", text
    elif sum(map(len, question.pending_days)) > MOST_PENDING:
        yield "pending_days", f"may have at most {MOST_PENDING} patients in all"


def _bop2_is_quick(question: "Question") -> Findings:
    stage2, most = question.design.randomization, 2 * bop2.MAX_SIZE
    if stage2 and stage2.bop2 and asks_obd(question):
        for name in ("evaluated", "assessed"):
            if max(getattr(question, name) or (0,)) > most:
                yield name, f"must be at most {most} at a level, for an OBD under BOP2"


def asks_obd(question: "Question") -> bool:
    """Where stage 1 itself has a use for the responses, they ask for an OBD only with its arms."""
    for_stage1 = question.design.escalation.rule.reads_responses or any(question.pending_days or ())
    return question.responses is not None and bool(question.arm_levels or not for_stage1)


def totals_of(question: "Question") -> list[Totals]:
    responses, assessed = question.responses or (), question.assessed or question.evaluated
    both = question.both or (None,) * len(responses)
    rows = zip(question.evaluated, question.dlts, assessed, responses, both, strict=False)
    return [Totals(*row) for row in rows]


def _is_possible(each: Totals) -> bool:
    return (
        0 <= each.dlts <= each.evaluated <= MAX_PATIENTS
        and 0 <= each.responses <= each.assessed <= MAX_PATIENTS
    )


def _outcomes_add_up(question: "Question") -> Findings:
    if question.responses is None:
        for name in ("assessed", "assessed_dlts", "both", "arm_levels"):
            if getattr(question, name) is not None:
                yield name, "needs the responses too"
        return
    needed = asks_obd(question) and question.both is None
    needed = needed and question.design.selection.rule == "utility"
    for position, each in enumerate(totals_of(question)):
        if not _is_possible(each):
            continue
        fewest, most = each.both_range
        if needed and fewest < most:
            yield "both", "is required: the utility rule must know who had a DLT and a response"
        elif each.both is not None and not fewest <= each.both <= most:
            yield f"both.{position}", f"must be from {fewest} to {most}, given the other counts"


def _possible_outcomes(question: "Question") -> Iterator[list[Outcomes]]:
    """At each level, what its assessed patients can have had, from the fewest with both."""
    given = question.assessed_dlts or (None,) * len(question.evaluated)
    for each, dlts in zip(totals_of(question), given, strict=True):
        found = dict.fromkeys(
            Outcomes(each.assessed, table.dlt_only + table.both, each.responses, table.both)
            for table in each.tables()
        )
        yield [outcomes for outcomes in found if dlts in (None, outcomes.dlts)]


def outcomes_of(question: "Question", end: int = 0) -> list[Outcomes]:
    """Nothing, unless the rule reads responses. A valid question leaves no choice that matters."""
    if not question.design.escalation.rule.reads_responses:
        return []
    return [possible[end] for possible in _possible_outcomes(question)]


def _outcomes_are_known(question: "Question") -> Findings:
    rule = question.design.escalation.rule
    if rule.reads_responses is False and question.assessed_dlts is not None:
        yield "assessed_dlts", f"is not used by the {rule.label} rule, which reads only DLTs"
    if not rule.reads_responses:
        return
    if question.responses is None:
        yield "responses", f"is required: {rule.label} chooses on DLTs and responses together"
        return
    earlier = _lists_fit_ladder, _counts_are_possible, _outcomes_add_up
    if any(any(check(question)) for check in earlier):
        return
    faults = list(_outcome_faults(question))
    yield from faults
    unknown = [at for at, each in enumerate(_possible_outcomes(question)) if len(each) > 1]
    if unknown and not faults and _both_matters(question):
        text = f"is required: {rule.label} must know how many had both a DLT and a response"
        for name in ["both"] if question.both is None else [f"both.{at}" for at in unknown]:
            yield name, text


def _outcome_faults(question: "Question") -> Findings:
    levels = zip(totals_of(question), _possible_outcomes(question), strict=True)
    for at, (each, possible) in enumerate(levels):
        if each.assessed > each.evaluated:
            text = (
                f"is more than the {each.evaluated} evaluated: count only those with a DLT result"
            )
            yield f"assessed.{at}", text
        elif not possible:
            dlts = [table.dlt_only + table.both for table in each.tables()]
            text = f"must be from {min(dlts)} to {max(dlts)}, given the other counts"
            yield f"assessed_dlts.{at}", text
        elif len({outcomes.dlts for outcomes in possible}) > 1:
            text = "is required: the other counts do not say how many of the assessed had a DLT"
            yield f"assessed_dlts.{at}", text


def _both_matters(question: "Question") -> bool:
    """By asking the rule at either extreme. Under some utilities, only the two totals count."""
    counts = question.design, question.current_level, question.evaluated, question.dlts
    fewest, most = (
        [
            prospect.score or 0.0
            for prospect in StageOne.from_counts(
                *counts, outcomes=outcomes_of(question, end)
            ).prospects()
        ]
        for end in (0, -1)
    )
    return not np.allclose(fewest, most, rtol=0, atol=ROUNDING)


def _last_cohort_fits(question: "Question") -> Findings:
    cohort, at = question.last_cohort, slice(question.current_level - 1, question.current_level)
    if cohort is not None:
        patients, dlts = sum(question.evaluated[at]), sum(question.dlts[at])
        if cohort.dlts > dlts or not 0 <= cohort.evaluated - cohort.dlts <= patients - dlts:
            yield "last_cohort", "must be among the patients evaluated at the current level"
        elif cohort.evaluated == 0 and not any((question.pending_days or ())[at]):
            yield "last_cohort.evaluated", "must be at least 1"


class LastCohort(Value):
    evaluated: Count = Field(description="Those with a DLT result. 0 only if some are pending.")
    dlts: Count


class Question(Checked):
    checks: ClassVar[tuple[Check, ...]] = (
        _lists_fit_ladder,
        _counts_are_possible,
        _pending_is_allowed,
        _bop2_is_quick,
        _outcomes_add_up,
        _outcomes_are_known,
        _last_cohort_fits,
    )

    design: Design
    current_level: Level = Field(description="The level of the latest cohort.")
    evaluated: Counts = Field(description="Patients with a DLT result, at each level.")
    dlts: Counts = Field(description="Patients with a DLT, at each level.")
    last_cohort: LastCohort | None = Field(
        None,
        description="The CRM does not escalate straight after a cohort that was over its target. "
        "Left out, all the patients at the current level stand for the last cohort, and the "
        "warning `last_cohort_needed` says if the answer turns on that.",
    )
    pending_days: Annotated[tuple[_Days, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        description="For a design with `escalation.pending`: at each level, the days for which "
        "each patient without a DLT result has been followed.",
    )
    responses: Counts | None = Field(
        None,
        description="Patients with a response, at each level. For the OBD, and for a rule that "
        "reads responses, which requires it.",
    )
    assessed: Counts | None = Field(
        None, description="Patients assessed for response. Left out, the evaluated."
    )
    assessed_dlts: _KnownCounts | None = Field(
        None,
        description="For a rule that reads responses: the assessed patients who had a DLT. Needed "
        "only at a level where the other counts do not settle it; null elsewhere.",
    )
    both: _KnownCounts | None = Field(
        None,
        description="Those with both a DLT and a response, at each level; null where it is not "
        "known. The margin rule does without it. A rule that reads responses requires it wherever "
        "it could change a score.",
    )
    arm_levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=MAX_ARMS)] | None = (
        Field(
            None,
            description="For the OBD: the arms. Left out, the design's default arms; but with "
            "patients pending, or a rule that reads responses, no OBD is then given.",
        )
    )
