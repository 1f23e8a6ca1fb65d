"""The next dose, the MTD and the OBD from typed counts, with no stored trial."""

from dataclasses import asdict
from typing import Annotated, ClassVar

from pydantic import Field

from app.engine.base.checks import Check, Checked, Findings, one_for_each
from app.engine.base.participants import DltStatus, Participant, ResponseStatus
from app.engine.base.reasons import Reason
from app.engine.base.values import MAX_ARMS, MAX_LEVELS, MAX_PATIENTS, Count, Level, Size, Value
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.engine.stage1.answers import Action, StageOne
from app.engine.stage2.answers import ArmFigures, StageTwo

Counts = Annotated[tuple[Count, ...], Field(max_length=MAX_LEVELS)]


def _lists_fit_ladder(question: "Question") -> Findings:
    levels = len(question.design.doses)
    for name in ("evaluated", "dlts", "responses", "both"):
        yield from one_for_each(name, getattr(question, name), levels, "dose")
    if question.current_level > levels:
        yield "current_level", f"must be a level from 1 to {levels}"
    if any(level > levels for level in question.arm_levels or ()):
        yield "arm_levels", f"must be levels from 1 to {levels}"


def _counts_are_possible(question: "Question") -> Findings:
    if sum(question.evaluated) > MAX_PATIENTS:
        yield "evaluated", f"adds up to more than the limit of {MAX_PATIENTS:,} patients a trial"
    for name in ("dlts", "responses"):
        pairs = zip(getattr(question, name) or (), question.evaluated, strict=False)
        for position, (events, patients) in enumerate(pairs):
            if events > patients:
                yield f"{name}.{position}", f"is more than the {patients} evaluated at that level"


def _outcomes_add_up(question: "Question") -> Findings:
    if question.responses is None:
        for name in ("both", "arm_levels"):
            if getattr(question, name) is not None:
                yield name, "needs the responses too"
        return
    both = question.both or (None,) * len(question.responses)
    rows = zip(question.evaluated, question.dlts, question.responses, both, strict=False)
    for position, (patients, dlts, responses, count) in enumerate(rows):
        fewest, most = max(0, dlts + responses - patients), min(dlts, responses)
        if count is None and fewest < most:
            yield "both", "is required: the utility rule must know who had a DLT and a response"
        elif count is not None and fewest <= most and not fewest <= count <= most:
            yield f"both.{position}", f"must be from {fewest} to {most}, given the other counts"


def _last_cohort_fits(question: "Question") -> Findings:
    cohort, at = question.last_cohort, slice(question.current_level - 1, question.current_level)
    if cohort is not None:
        patients, dlts = sum(question.evaluated[at]), sum(question.dlts[at])
        if cohort.dlts > dlts or not 0 <= cohort.evaluated - cohort.dlts <= patients - dlts:
            yield "last_cohort", "must be among the patients evaluated at the current level"


class LastCohort(Value):
    evaluated: Size
    dlts: Count


class Question(Checked):
    checks: ClassVar[tuple[Check, ...]] = (
        _lists_fit_ladder,
        _counts_are_possible,
        _outcomes_add_up,
        _last_cohort_fits,
    )

    design: Design
    current_level: Level = Field(description="The level of the latest cohort.")
    evaluated: Counts = Field(description="Patients with a DLT result, at each level.")
    dlts: Counts = Field(description="Patients with a DLT, at each level.")
    last_cohort: LastCohort | None = Field(
        None,
        description="The CRM does not escalate straight after a cohort that was over its target. "
        "Left out, all the patients at the current level stand for the last cohort.",
    )
    responses: Counts | None = Field(
        None, description="For the OBD: of the evaluated, those with a response, at each level."
    )
    both: Counts | None = Field(
        None, description="For the OBD: those with both a DLT and a response, at each level."
    )
    arm_levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=MAX_ARMS)] | None = (
        Field(None, description="For the OBD: the arms. Left out, the design's default arms.")
    )


class LevelAnswer(Value):
    level: int
    level_name: str = Field("", description="Such as DL1.")
    dose_name: str = Field("", description="With its unit, or the design's label for it.")
    estimate: float | None = Field(description="The DLT rate, as the rule estimates it.")
    p_overdose: float | None
    p_target: float | None = Field(description="For the BLRM.")
    safe: bool = Field(description="Neither unsafe, nor above an unsafe level, nor inadmissible.")


class ObdAnswer(Value):
    level: int | None = Field(description="By the design's binding rule.")
    margin_level: int | None
    utility_level: int | None
    arms: tuple[ArmFigures, ...]
    reasons: tuple[Reason, ...]
    level_name: str | None = None
    dose_name: str | None = None
    warnings: tuple[Reason, ...] = Field((), description="Of a dose that either rule names.")


class Answer(Value):
    next_level: int | None = Field(
        description="The move, before any sample-size stop. Null if no dose is safe."
    )
    action: Action = Field(
        description="`end` if the rule or `stop_at` ends stage 1; `stop` if no dose is safe. "
        "Counts do not tell backfill from escalation, so `max_patients` is not applied."
    )
    reasons: tuple[Reason, ...]
    mtd_level: int | None = Field(description="If stage 1 ended now.")
    mtd_reasons: tuple[Reason, ...]
    levels: tuple[LevelAnswer, ...]
    obd: ObdAnswer | None = Field(description="When responses are given.")
    level_name: str | None = Field(None, description="That of `next_level`.")
    dose_name: str | None = Field(None, description="That of `next_level`.")
    mtd_level_name: str | None = None
    mtd_dose_name: str | None = None
    warnings: tuple[Reason, ...] = ()


def answer(question: Question) -> Answer:
    last = question.last_cohort
    stage = StageOne.from_counts(
        question.design,
        question.current_level,
        question.evaluated,
        question.dlts,
        (last.evaluated, last.dlts) if last else None,
    )
    advice, mtd, safe = stage.recommendation(), stage.mtd(), stage.safe_up_to().level or 0
    design, obd = question.design, _obd(question, stage)
    return Answer(
        **design.naming(advice.next_level),
        **design.naming(mtd.level, "mtd_"),
        warnings=obd.warnings if obd else (),
        next_level=advice.next_level,
        action=advice.action,
        reasons=advice.reasons,
        mtd_level=mtd.level,
        mtd_reasons=mtd.reasons,
        levels=tuple(
            LevelAnswer(level=level, safe=level <= safe, **asdict(estimate), **design.naming(level))
            for level, estimate in enumerate(stage.estimates(), 1)
        ),
        obd=obd,
    )


def _obd(question: Question, stage: StageOne) -> ObdAnswer | None:
    if question.responses is None:
        return None
    # A design with no stage 2 is asked as if it had the usual one.
    stage2 = question.design.randomization or Randomization()
    design, patients = question.design.model_copy(update={"randomization": stage2}), []
    stage.counts.assessed[1 : design.levels + 1] = question.evaluated
    stage.counts.responses[1 : design.levels + 1] = question.responses
    levels = set(question.arm_levels or StageOne(design, stage.counts).default_arms())
    for level in levels:
        dlts, responses = question.dlts[level - 1], question.responses[level - 1]
        both = question.both[level - 1] if question.both else min(dlts, responses)
        outcomes: dict[tuple[DltStatus, ResponseStatus], int] = {
            ("dlt", "response"): both,
            ("dlt", "no_response"): dlts - both,
            ("no_dlt", "response"): responses - both,
            ("no_dlt", "no_response"): question.evaluated[level - 1] - dlts - responses + both,
        }
        for (dlt, response), count in outcomes.items():
            factors = (0,) * len(design.factors)
            patients += [
                Participant(level, "randomized", False, dlt, response, False, factors)
            ] * count
    obd = StageTwo.from_patients(design, levels, patients).obd()
    return ObdAnswer(
        level=obd.level,
        margin_level=obd.margin_level,
        utility_level=obd.utility_level,
        arms=obd.arms,
        reasons=obd.reasons,
        warnings=obd.warnings,
        **design.naming(obd.level),
    )
