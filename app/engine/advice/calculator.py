"""The next dose, the MTD and the OBD from typed counts, with no stored trial."""

from dataclasses import asdict, replace
from typing import Annotated, ClassVar

from pydantic import Field

from app.engine.advice.published import ArmFigures, Totals, is_margin_settled, obd_from_totals
from app.engine.base.checks import Check, Checked, Findings, one_for_each
from app.engine.base.reasons import Reason, had_dlt
from app.engine.base.values import MAX_ARMS, MAX_LEVELS, MAX_PATIENTS, Count, Level, Size, Value
from app.engine.boundaries import bop2
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.engine.stage1.answers import Action, StageOne

Counts = Annotated[tuple[Count, ...], Field(max_length=MAX_LEVELS)]


def _lists_fit_ladder(question: "Question") -> Findings:
    levels = len(question.design.doses)
    for name in ("evaluated", "dlts", "assessed", "responses", "both"):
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


def _bop2_is_quick(question: "Question") -> Findings:
    stage2, most = question.design.randomization, 2 * bop2.MAX_SIZE
    if stage2 and stage2.bop2 and question.responses is not None:
        for name in ("evaluated", "assessed"):
            if max(getattr(question, name) or (0,)) > most:
                yield name, f"must be at most {most} at a level, for an OBD under BOP2"


def _totals(question: "Question") -> list[Totals]:
    responses, assessed = question.responses or (), question.assessed or question.evaluated
    both = question.both or (None,) * len(responses)
    rows = zip(question.evaluated, question.dlts, assessed, responses, both, strict=False)
    return [Totals(*row) for row in rows]


def _outcomes_add_up(question: "Question") -> Findings:
    if question.responses is None:
        for name in ("assessed", "both", "arm_levels"):
            if getattr(question, name) is not None:
                yield name, "needs the responses too"
        return
    needed = question.both is None and question.design.selection.rule == "utility"
    for position, each in enumerate(_totals(question)):
        if not (
            each.dlts <= each.evaluated <= MAX_PATIENTS
            and each.responses <= each.assessed <= MAX_PATIENTS
        ):
            continue
        fewest, most = each.both_range
        if needed and fewest < most:
            yield "both", "is required: the utility rule must know who had a DLT and a response"
        elif each.both is not None and not fewest <= each.both <= most:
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
        _bop2_is_quick,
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
        "Left out, all the patients at the current level stand for the last cohort, and the "
        "warning `last_cohort_needed` says if the answer turns on that.",
    )
    responses: Counts | None = Field(
        None, description="For the OBD: patients with a response, at each level."
    )
    assessed: Counts | None = Field(
        None, description="For the OBD: patients assessed for response. Left out, the evaluated."
    )
    both: Annotated[tuple[Count | None, ...], Field(max_length=MAX_LEVELS)] | None = Field(
        None,
        description="For the OBD: those with both a DLT and a response, at each level; null where "
        "it is not known. The margin rule does without it.",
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
    utility_settled: bool = Field(
        True,
        description="False if the counts leave the utility rule's choice open. Its level is then "
        "null, which does not mean that there is no OBD.",
    )
    margin_settled: bool = Field(
        True,
        description="Likewise for the margin rule, if it turns on adjusted response rates, which "
        "totals cannot give.",
    )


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
        warnings=(*_last_cohort_matters(question), *(obd.warnings if obd else ())),
        next_level=advice.next_level,
        action=advice.action,
        reasons=tuple(_true_of_whole_level(question, reason) for reason in advice.reasons),
        mtd_level=mtd.level,
        mtd_reasons=mtd.reasons,
        levels=tuple(
            LevelAnswer(
                level=level,
                safe=level <= safe,
                **asdict(estimate),
                **design.naming(level),
            )
            for level, estimate in enumerate(stage.estimates(), 1)
        ),
        obd=obd,
    )


def _last_cohort_matters(question: Question) -> list[Reason]:
    """Whether the move turns on a last cohort that was not given, by asking at either extreme."""
    design, level = question.design, question.current_level
    patients, dlts = question.evaluated[level - 1], question.dlts[level - 1]
    size, notes = design.escalation.cohort_size, design.notes()
    if question.last_cohort or patients <= size:
        return []
    largest = min(patients, design.escalation.max_cohort_size or size)
    worst, best = (
        StageOne.from_counts(design, level, question.evaluated, question.dlts, cohort)
        .recommendation()
        .next_level
        for cohort in ((size, min(size, dlts)), (largest, max(0, largest - patients + dlts)))
    )
    if worst and best and worst != best:
        text = (
            f"The next dose turns on the last cohort, which was not given. It is "
            f"{notes.dose(worst)} if that cohort's DLT rate was over the target, and otherwise "
            f"{notes.dose(best)}."
        )
        notes.add("last_cohort_needed", text, level)
    return notes.reasons


def _true_of_whole_level(question: Question, reason: Reason) -> Reason:
    if reason.code != "cohort_too_toxic" or question.last_cohort:
        return reason
    level = question.current_level
    seen = had_dlt(question.dlts[level - 1], question.evaluated[level - 1])
    text = (
        f"At {question.design.notes().dose(level)}, {seen}, above the target. With no last cohort "
        "given, those patients stand for it, so the dose may not rise yet."
    )
    return replace(reason, text=text)


def _obd(question: Question, stage: StageOne) -> ObdAnswer | None:
    if question.responses is None:
        return None
    # A design with no stage 2 is asked as if it had the usual one.
    stage2 = question.design.randomization or Randomization()
    design = question.design.model_copy(update={"randomization": stage2})
    totals = _totals(question)
    stage.counts.assessed[1 : design.levels + 1] = [each.assessed for each in totals]
    stage.counts.responses[1 : design.levels + 1] = question.responses
    levels = question.arm_levels or StageOne(design, stage.counts).default_arms()
    obd, arms, settled = obd_from_totals(design, {level: totals[level - 1] for level in levels})
    return ObdAnswer(
        level=obd.level,
        margin_level=obd.margin_level,
        utility_level=obd.utility_level,
        utility_settled=settled,
        margin_settled=is_margin_settled(obd),
        arms=arms,
        reasons=obd.reasons,
        warnings=obd.warnings,
        **design.naming(obd.level),
    )
