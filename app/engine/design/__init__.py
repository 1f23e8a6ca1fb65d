"""A design: the same value in a plan, in the calculator and in a live trial.

Field titles and descriptions are the labels and help of the design form and of the REST schema.
"""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field, TypeAdapter

from app.engine.base.checks import Check, Checked, Findings, one_for_each, repeated, rising
from app.engine.base.values import (
    MAX_FACTORS,
    MAX_LEVELS,
    MAX_PATIENTS,
    WHOLE,
    Dose,
    Flag,
    Identifier,
    Level,
    Size,
    Value,
)
from app.engine.design.factors import Factor
from app.engine.design.stage2 import Randomization, Selection
from app.engine.rules import AnyRule

_RULE: TypeAdapter[AnyRule] = TypeAdapter(AnyRule)


class Titration(Value):
    up_to_level: Level | None = Field(
        None,
        title="Single patients until level",
        description="Full cohorts begin on reaching this level. Left empty, it is the top one.",
    )


def _sizes_agree(escalation: "Escalation") -> Findings:
    if escalation.cohort_size > (escalation.max_patients or 30):
        yield "cohort_size", "must not be more than the most patients in escalation"


def _titration_has_a_point(escalation: "Escalation") -> Findings:
    if escalation.titration is not None:
        if escalation.cohort_size == 1:
            yield "titration", "makes no difference when every cohort is one patient"
        last = escalation.titration.up_to_level
        if last is not None and last <= (escalation.start_level or 1):
            yield "titration.up_to_level", "must be above the starting level"


class Escalation(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_sizes_agree, _titration_has_a_point)

    rule: AnyRule = Field(title="Escalation rule", description="How each cohort's dose is chosen.")
    cohort_size: Size = Field(
        3, title="Cohort size", description="Patients treated at a dose before each decision."
    )
    max_patients: Size = Field(
        30,
        title="Most patients in escalation",
        description="Stage 1 ends when this many have been evaluated. Backfill is extra.",
    )
    start_level: Level = Field(1, title="Starting level", description="The first cohort's level.")
    stop_at: Size | None = Field(
        None,
        title="Stop early at",
        description="Stage 1 ends when the decision is to stay at a level with this many results.",
    )
    pause_when_unsafe: Flag = Field(
        True,
        title="Pause a cohort when its dose looks unsafe",
        description="Holds enrolment as soon as results say so, without waiting for the decision.",
    )
    titration: Titration | None = Field(
        None,
        title="Accelerated titration",
        description="One patient a level, until a DLT or a second patient with a grade 2 toxicity.",
    )


class Backfill(Value):
    cap: Size = Field(
        12,
        title="Backfill cap",
        description="A level takes backfill until it has this many patients, evaluated or pending.",
    )
    assign: Literal["highest", "lowest", "random", "response_adaptive"] = Field(
        "highest",
        title="Which open level",
        description="Response-adaptive is at random, in proportion to estimated response rates.",
    )
    require_response: Flag = Field(
        True,
        title="Wait for a response",
        description="A level opens only once a response has been seen at it or below.",
    )
    total_cap: Size | None = Field(
        None, title="Total backfill cap", description="The most backfill patients over all levels."
    )


def _labels_fit(design: "Design") -> Findings:
    yield from one_for_each("dose_labels", design.dose_labels, len(design.doses), "dose")
    for position in repeated(design.dose_labels or ()):
        yield f"dose_labels.{position}", "is the label of another dose"


def _levels_exist(design: "Design") -> Findings:
    escalation, levels = design.escalation, len(design.doses)
    beyond = f"must be a level from 1 to {levels}"
    if (escalation.start_level or 1) > levels:
        yield "escalation.start_level", beyond
    if escalation.titration and (escalation.titration.up_to_level or 1) > levels:
        yield "escalation.titration.up_to_level", beyond


def _rule_fits(design: "Design") -> Findings:
    yield from _RULE.validate_python(design.escalation.rule).conflicts(design)


def _factors_differ(design: "Design") -> Findings:
    for position in repeated(factor.name for factor in design.factors):
        yield f"factors.{position}.name", "is the name of another factor"


def _looks_fit(design: "Design") -> Findings:
    stage2 = design.randomization
    if stage2 and stage2.monitoring and stage2.monitoring.looks_at[-1] >= stage2.total:
        message = f"must all come before stage 2 is full, at {stage2.total} patients"
        yield "randomization.monitoring.looks_at", message


def _within_patient_limit(design: "Design") -> Findings:
    stage2 = design.randomization.total if design.randomization else 0
    limit = f"the limit of {MAX_PATIENTS:,} patients a trial"
    if design.escalation.max_patients + stage2 > MAX_PATIENTS:
        yield "randomization.patients_per_arm", f"with escalation would pass {limit}"
    elif design.most_stage1_results > MAX_PATIENTS:
        yield "backfill.cap", f"over all levels could pass {limit}; lower it, or set a total cap"


class Design(Checked):
    checks: ClassVar[tuple[Check, ...]] = (
        _labels_fit,
        _levels_exist,
        _rule_fits,
        _factors_differ,
        _looks_fit,
        _within_patient_limit,
    )

    name: Identifier = Field("Design", title="Name", description="Tells designs apart in results.")
    doses: Annotated[
        tuple[Dose, ...], Field(min_length=1, max_length=MAX_LEVELS), AfterValidator(rising)
    ] = Field(title="Doses", description="The ladder, from the lowest dose to the highest.")
    dose_unit: Identifier = Field("mg", title="Dose unit", description="Such as mg or mg/kg.")
    dose_labels: Annotated[tuple[Identifier, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        title="Dose labels",
        description="Shown in place of the amounts, such as “100 mg twice daily”.",
    )
    dlt_window_days: Annotated[int, Field(strict=True, ge=1, le=365), WHOLE] = Field(
        28, title="DLT window", description="Days from enrolment in which a DLT counts."
    )
    escalation: Escalation = Field(title="Escalation")
    backfill: Backfill | None = Field(
        None,
        title="Backfill",
        description="While a cohort waits for results, new patients go to lower, active doses.",
    )
    factors: Annotated[tuple[Factor, ...], Field(max_length=MAX_FACTORS)] = Field(
        (), title="Prognostic factors", description="Recorded at enrolment; balanced in stage 2."
    )
    randomization: Randomization | None = Field(
        None, title="Stage 2", description="Randomizes patients between the best doses."
    )
    selection: Selection = Field(Selection(), title="OBD selection")

    @property
    def levels(self) -> int:
        return len(self.doses)

    @property
    def dose_names(self) -> tuple[str, ...]:
        """ "50 mg", or the dose's label."""
        return self.dose_labels or tuple(f"{dose:.10g} {self.dose_unit}" for dose in self.doses)

    def level_name(self, level: int) -> str:
        return f"Level {level} · {self.dose_names[level - 1]}"

    @property
    def most_stage1_results(self) -> int:
        backfill = self.backfill.cap * (self.levels - 1) if self.backfill else 0
        if self.backfill and self.backfill.total_cap:
            backfill = min(backfill, self.backfill.total_cap)
        return self.escalation.max_patients + backfill
