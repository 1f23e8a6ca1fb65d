"""A design: the same value in a plan, in the calculator and in a live trial.

Field titles and descriptions are the labels and help of the design form and of the REST schema.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, TypeAdapter

from app.engine.base.checks import Check, Checked, Findings, one_for_each, repeated
from app.engine.base.reasons import Notes, amount_words, numbered
from app.engine.base.values import (
    MAX_FACTORS,
    MAX_LEVELS,
    MAX_PATIENTS,
    WHOLE,
    Dose,
    Identifier,
    Level,
)
from app.engine.boundaries import merit
from app.engine.design.factors import Factor
from app.engine.design.names import same_name
from app.engine.design.selection import Selection
from app.engine.design.stage1 import Backfill, Escalation, Pending, Stagger, Titration
from app.engine.design.stage2 import Randomization
from app.engine.rules import AnyRule

__all__ = ["Backfill", "Design", "Escalation", "Pending", "Stagger", "Titration"]

_RULE: TypeAdapter[AnyRule] = TypeAdapter(AnyRule)


def _never_falling(doses: tuple[float, ...]) -> tuple[float, ...]:
    for before, after in pairwise(doses):
        if after < before:
            raise ValueError(f"must rise strictly, but {after:g} follows {before:g}")
    return doses


def _schedules_differ(design: "Design") -> Findings:
    for before, after in pairwise(design.doses):
        if after == before and design.dose_labels is None:
            text = f"must rise strictly, but {after:g} follows {before:g}"
            yield "doses", f"{text}; two schedules of one amount need dose labels"
            return


def _names_fit(design: "Design") -> Findings:
    yield from one_for_each("level_names", design.level_names, len(design.doses), "dose")
    for position in repeated(map(same_name, design.level_names or ())):
        yield f"level_names.{position}", "is the name of another level"


def _reserves_fit(design: "Design") -> Findings:
    escalation, levels, reserves = design.escalation, len(design.doses), design.reserve_levels or ()
    titration = escalation.titration
    needed = {
        titration.up_to_level if titration else None: "the level at which titration ends",
        levels: "the top level, since a reserve is passed over on the way to a higher dose",
        escalation.start_level or 1: "the starting level",
    }
    if len(set(reserves)) < len(reserves):
        yield "reserve_levels", "must not name a level twice"
    if any(level > levels for level in reserves):
        yield "reserve_levels", f"must be levels from 1 to {levels}"
    for level in sorted(needed.keys() & set(reserves), key=str):
        yield "reserve_levels", f"cannot include {needed[level]}"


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
    rule = _RULE.validate_python(design.escalation.rule)
    if design.escalation.pending is not None and rule.must_wait:
        yield "escalation.pending", f"cannot go with the {rule.label} rule, {rule.must_wait}"
    yield from rule.conflicts(design)


def _factors_differ(design: "Design") -> Findings:
    for position in repeated(factor.name for factor in design.factors):
        yield f"factors.{position}.name", "is the name of another factor"


def _looks_fit(design: "Design") -> Findings:
    stage2 = design.randomization
    if stage2 and (looks := stage2.monitoring):
        if looks.looks_at and looks.looks_at[-1] >= stage2.total:
            message = f"must all come before stage 2 is full, at {stage2.total} patients"
            yield "randomization.monitoring.looks_at", message
        if looks.looks_per_arm and looks.looks_per_arm[-1] >= stage2.patients_per_arm:
            message = f"must all come before an arm is full, at {stage2.patients_per_arm} patients"
            yield "randomization.monitoring.looks_per_arm", message


def _merit_fits(design: "Design") -> Findings:
    stage2, counts = design.randomization, design.selection.merit
    if counts is None:
        return
    if stage2 is None:
        yield "selection.merit", "needs a stage 2"
    elif stage2.monitoring and stage2.monitoring.method in ("bop2", "bop2_te"):
        yield "selection.merit", "cannot go with BOP2, whose last test judges the arms instead"
    elif len(set(stage2.ratio or ())) > 1:
        yield "randomization.ratio", "must be equal under MERIT, whose boundaries are for one size"
    elif (size := stage2.patients_per_arm) > merit.MAX_SIZE:
        yield "randomization.patients_per_arm", f"must be at most {merit.MAX_SIZE} under MERIT"
    else:
        for name in ("most_dlts", "fewest_responses"):
            if getattr(counts, name) > size:
                yield f"selection.merit.{name}", f"must be at most the {size} patients of an arm"


def _within_patient_limit(design: "Design") -> Findings:
    stage2 = design.randomization.total if design.randomization else 0
    least_new = design.randomization.least_new if design.randomization else 0
    limit = f"the limit of {MAX_PATIENTS:,} patients a trial"
    if design.escalation.max_patients + stage2 > MAX_PATIENTS:
        yield "randomization.patients_per_arm", f"with escalation would pass {limit}"
    elif design.escalation.max_patients + least_new > MAX_PATIENTS:
        yield "randomization.min_new_per_arm", f"with escalation would pass {limit}"
    elif design.most_stage1_results > MAX_PATIENTS:
        yield "backfill.cap", f"over all levels could pass {limit}; lower it, or set a total cap"


class Design(Checked):
    checks: ClassVar[tuple[Check, ...]] = (
        _schedules_differ,
        _labels_fit,
        _names_fit,
        _reserves_fit,
        _levels_exist,
        _rule_fits,
        _factors_differ,
        _looks_fit,
        _merit_fits,
        _within_patient_limit,
    )

    name: Identifier = Field("Design", title="Name", description="Tells designs apart in results.")
    doses: Annotated[
        tuple[Dose, ...], Field(min_length=1, max_length=MAX_LEVELS), AfterValidator(_never_falling)
    ] = Field(title="Doses", description="The ladder, from the lowest dose to the highest.")
    dose_unit: Identifier = Field("mg", title="Dose unit", description="Such as mg or mg/kg.")
    dose_labels: Annotated[tuple[Identifier, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        title="Dose labels",
        description="Shown in place of the amounts, such as “100 mg twice daily”.",
    )
    level_names: Annotated[tuple[Identifier, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        title="Level names",
        description="The protocol's own, such as DL-1, DL1, DL2. Left out, levels are numbered.",
    )
    reserve_levels: Annotated[tuple[Level, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        title="Reserve doses",
        description="A fallback under the start, or optional steps that escalation passes over.",
    )
    dlt_window_days: Annotated[int, Field(strict=True, ge=1, le=365), WHOLE] = Field(
        28, title="DLT window", description="Days in which a DLT counts."
    )
    window_from: Literal["enrolment", "first_dose"] = Field(
        "enrolment",
        title="DLT window counts from",
        description="From the first dose, “no DLT” waits until that date is recorded.",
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
    # A running trial's names, where an amendment inserted a dose and gave none.
    _kept_names: tuple[str, ...] = PrivateAttr(())

    @property
    def levels(self) -> int:
        return len(self.doses)

    @property
    def dose_names(self) -> tuple[str, ...]:
        """ "50 mg", or the dose's label."""
        return self.dose_labels or tuple(amount_words(dose, self.dose_unit) for dose in self.doses)

    @property
    def names(self) -> tuple[str, ...]:
        """Each level's own: "DL1", or "Level 1"."""
        return self.level_names or self._kept_names or numbered(self.levels)

    def named(self, names: Sequence[str]) -> Self:
        """The same settings, shown under the names that a trial has given its doses."""
        design = self.model_copy()
        own = self.level_names or numbered(self.levels)
        design._kept_names = () if tuple(names) == own else tuple(names)
        return design

    def with_names_written_out(self) -> Self:
        """For use apart from the trial that gave them."""
        names = self._kept_names or self.level_names
        return self.model_copy(update={"level_names": names}).named(())

    def level_name(self, level: int) -> str:
        """ "DL1 · 10 mg" """
        return f"{self.names[level - 1]} · {self.dose_names[level - 1]}"

    def naming(self, level: int | None, prefix: str = "") -> dict[str, Any]:
        """The two fields that go beside a level in a reply."""
        return {
            f"{prefix}level_name": self.names[level - 1] if level else None,
            f"{prefix}dose_name": self.dose_names[level - 1] if level else None,
        }

    def notes(self) -> Notes:
        return Notes(self.dose_names, self.names)

    @property
    def most_stage1_results(self) -> int:
        backfill = self.backfill.cap * (self.levels - 1) if self.backfill else 0
        if self.backfill and self.backfill.total_cap:
            backfill = min(backfill, self.backfill.total_cap)
        return self.escalation.max_patients + backfill
