"""The parts of a design that govern escalation and backfill."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from app.engine.base.checks import Check, Checked, Findings
from app.engine.base.values import WHOLE, Flag, Level, Number, Rate, Size, Value
from app.engine.rules import AnyRule

Wait = Annotated[int, Field(strict=True, ge=0, le=365), WHOLE]


class Titration(Value):
    up_to_level: Level | None = Field(
        None,
        title="Single patients until level",
        description="Full cohorts begin on reaching this level. Left empty, it is the top one.",
    )


def _somebody_waits(stagger: "Stagger") -> Findings:
    if stagger.sentinel_days == 0 and not stagger.between_days:
        yield "sentinel_days", "must be more than 0 unless later patients wait, or nobody would"


class Stagger(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_somebody_waits,)

    sentinel_days: Wait = Field(
        7,
        title="Wait after the sentinel",
        description="Days from the first patient's first dose until the second may be enrolled.",
    )
    between_days: Wait = Field(
        0,
        title="Wait between later patients",
        description="Days from each later patient's first dose until the next may be enrolled.",
    )
    every_cohort: Flag = Field(
        False,
        title="Stagger every cohort",
        description="Otherwise only until a sentinel at that dose or above has completed the wait.",
    )


class Pending(Value):
    min_complete: Annotated[Number, Field(ge=0.25, le=1)] = Field(
        0.51,
        title="Share of results needed",
        description="To stay or escalate, this share of the patients at the dose must have a "
        "DLT result.",
    )
    min_follow_up: Rate = Field(
        0.25,
        title="Follow-up needed to escalate",
        description="Each pending patient at the dose must have had this share of the DLT window.",
    )


def _range_has_room(escalation: "Escalation") -> Findings:
    if escalation.max_cohort_size and escalation.max_cohort_size < (escalation.cohort_size or 3):
        yield "max_cohort_size", "must not be less than the cohort size"


def _sizes_agree(escalation: "Escalation") -> Findings:
    if escalation.cohort_size > (escalation.max_patients or 30):
        yield "cohort_size", "must not be more than the maximum sample size in escalation"


def _titration_has_a_point(escalation: "Escalation") -> Findings:
    if escalation.titration is not None:
        if escalation.cohort_size == 1:
            yield "titration", "makes no difference when every cohort is one patient"
        last = escalation.titration.up_to_level
        if last is not None and last <= (escalation.start_level or 1):
            yield "titration.up_to_level", "must be above the starting level"


class Escalation(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_sizes_agree, _range_has_room, _titration_has_a_point)

    rule: AnyRule = Field(title="Escalation rule", description="How each cohort's dose is chosen.")
    cohort_size: Size = Field(
        3, title="Cohort size", description="Patients treated at a dose before each decision."
    )
    max_cohort_size: Size | None = Field(
        None,
        title="Maximum cohort size",
        description="For cohorts of, say, 3 to 6: a full cohort takes extra patients up to this.",
    )
    extra_days: Wait = Field(
        14,
        title="Extra places stay open for",
        description="Days from the enrolment that filled the cohort.",
    )
    max_patients: Size = Field(
        30,
        title="Maximum sample size in escalation",
        description="Stage 1 ends when this many are evaluated. Backfill and stage 2 are extra.",
    )
    start_level: Level = Field(1, title="Starting level", description="The first cohort's level.")
    stop_at: Size | None = Field(
        None,
        title="Early stopping size",
        description="Stage 1 ends when the decision is to stay at a level with this many results.",
    )
    pause_when_unsafe: Flag = Field(
        True,
        title="Pause a cohort when its dose looks unsafe",
        description="Holds enrolment as soon as results say so, without waiting for the decision.",
    )
    early_review: Flag = Field(
        False,
        title="Review a cohort in doubt early",
        description="Holds it after two new DLTs, if even the best case is to de-escalate.",
    )
    stagger: Stagger | None = Field(
        None,
        title="Sentinel dosing",
        description="A cohort's first patient is observed before the next is enrolled.",
    )
    titration: Titration | None = Field(
        None,
        title="Accelerated titration",
        description="One patient a level, until a DLT or a second patient with a grade 2 toxicity.",
    )
    pending: Pending | None = Field(
        None,
        title="Decide with results pending",
        description="Time-to-event (TITE): a pending patient counts by their follow-up so far.",
    )


class Backfill(Value):
    cap: Size = Field(
        12,
        title="Backfill cap",
        description="A level takes backfill until it has this many patients, evaluated or pending.",
    )
    assign: Literal["highest", "lowest", "random", "response_adaptive"] = Field(
        "highest",
        title="Backfill allocation",
        description="Which open level. Response-adaptive draws one by its estimated response rate.",
    )
    require_response: Flag = Field(
        True,
        title="Backfill only after a response",
        description="A level opens only once a response has been seen at it or below.",
    )
    total_cap: Size | None = Field(
        None, title="Total backfill cap", description="The most backfill patients over all levels."
    )
