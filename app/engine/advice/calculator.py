"""The next dose, the MTD and the OBD from typed counts, with no stored trial."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from pydantic import Field

from app.engine.advice.published import ArmFigures, is_margin_settled, obd_from_totals
from app.engine.advice.question import Counts as Counts
from app.engine.advice.question import LastCohort as LastCohort
from app.engine.advice.question import Question as Question
from app.engine.advice.question import asks_obd, outcomes_of, totals_of
from app.engine.base.reasons import Reason, counted, had_dlt
from app.engine.base.values import Value
from app.engine.design.stage2 import Randomization
from app.engine.rules.efficacy_words import CAUTIONS
from app.engine.stage1.answers import Action, Finding, Recommendation, StageOne


class LevelAnswer(Value):
    level: int
    level_name: str = Field("", description="Such as DL1.")
    dose_name: str = Field("", description="With its unit, or the design's label for it.")
    estimate: float | None = Field(description="The DLT rate, as the rule estimates it.")
    p_overdose: float | None
    p_target: float | None = Field(description="For the BLRM.")
    safe: bool = Field(description="Neither unsafe, nor above an unsafe level, nor inadmissible.")
    response_estimate: float | None = Field(
        None, description="This and the rest are for a rule that reads responses."
    )
    p_futile: float | None = Field(
        None, description="The chance that the response rate is under the efficacy limit."
    )
    futile: bool | None = None
    score: float | None = Field(None, description="By which the best dose is chosen.")
    desirability: float | None = Field(None, description="By which BOIN12 chooses the next dose.")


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
        description="The move, before any sample-size stop. Null for a stop or a wait."
    )
    action: Action = Field(
        description="`end` if the rule or `stop_at` ends stage 1; `stop` if no dose is safe or, "
        "with `futile`, none is both safe and active; `wait` for pending results. "
        "Counts do not tell backfill from escalation, so `max_patients` is not applied."
    )
    reasons: tuple[Reason, ...]
    mtd_level: int | None = Field(description="If stage 1 ended now, on the results that are in.")
    mtd_reasons: tuple[Reason, ...]
    levels: tuple[LevelAnswer, ...]
    obd: ObdAnswer | None = Field(description="When responses are given; but see `arm_levels`.")
    level_name: str | None = Field(None, description="That of `next_level`.")
    dose_name: str | None = Field(None, description="That of `next_level`.")
    mtd_level_name: str | None = None
    mtd_dose_name: str | None = None
    warnings: tuple[Reason, ...] = ()
    wait: bool = Field(False, description="No decision is due yet. `reasons` say what is awaited.")
    backfill_levels: tuple[int, ...] | None = Field(
        None,
        description="During a wait, those that the counts leave open to backfill. Null where they "
        "cannot tell: with a total cap, or without the `responses` that backfill needs.",
    )
    futile: bool = Field(False, description="A stop for want of an active dose among the safe.")
    best_level: int | None = Field(
        None, description="For a rule that reads responses: the best dose, if stage 1 ended now."
    )
    best_level_name: str | None = None
    best_dose_name: str | None = None
    best_reasons: tuple[Reason, ...] = ()


def stage_of(question: Question) -> StageOne:
    last = question.last_cohort
    return _stage(question, (last.evaluated, last.dlts) if last else None)


def _stage(question: Question, last_cohort: tuple[int, int] | None) -> StageOne:
    stage = StageOne.from_counts(
        question.design,
        question.current_level,
        question.evaluated,
        question.dlts,
        last_cohort,
        pending_days=question.pending_days or (),
        outcomes=outcomes_of(question),
    )
    for level, each in enumerate(totals_of(question), 1):
        stage.counts.assessed[level], stage.counts.responses[level] = each.assessed, each.responses
    return stage


def answer(question: Question) -> Answer:
    design, stage = question.design, stage_of(question)
    advice, mtd, obd = _advice(stage), _mtd(question, stage), _obd(question, stage)
    best, waits = stage.best_dose() or Finding(None, ()), advice.action == "wait"
    return Answer(
        **design.naming(advice.next_level),
        **design.naming(mtd.level, "mtd_"),
        **design.naming(best.level, "best_"),
        warnings=(
            *_last_cohort_matters(question),
            *_doubts(question),
            *(obd.warnings if obd else ()),
            *(each for each in advice.reasons + best.reasons if each.code in CAUTIONS),
        ),
        next_level=advice.next_level,
        action=advice.action,
        wait=waits,
        futile=advice.futile,
        backfill_levels=_backfill_levels(question, stage) if waits else None,
        reasons=tuple(_true_of_whole_level(question, reason) for reason in advice.reasons),
        mtd_level=mtd.level,
        mtd_reasons=mtd.reasons,
        best_level=best.level,
        best_reasons=best.reasons,
        levels=tuple(_levels(stage)),
        obd=obd,
    )


def _advice(stage: StageOne) -> Recommendation:
    """With nobody pending, the counts are taken to be those of a decision that is due."""
    if not any(stage.counts.pending) or stage.decision_due:
        return stage.recommendation()
    notes, level = stage.notes(), stage.counts.current
    if not (awaited := stage.awaited()):
        text = (
            f"The cohort at {notes.dose(level)} began under accelerated titration. The decision "
            "waits until it is full and, while titration goes on, for its result."
        )
        notes.add("awaiting_titration", text, level)
    return Recommendation("wait", None, None, (*awaited, *notes.reasons))


def _mtd(question: Question, stage: StageOne) -> Finding:
    if not (pending := sum(stage.counts.pending)):
        return stage.mtd()
    mtd, notes = (
        _stage(question.model_copy(update={"pending_days": None}), None).mtd(),
        stage.notes(),
    )
    text = (
        f"The MTD is provisional: it leaves out {counted(pending, 'pending patient')}, and the "
        "trial's own waits for every result."
    )
    notes.add("mtd_provisional", text, mtd.level, pending, 0)
    return Finding(mtd.level, (*notes.reasons, *mtd.reasons))


def _levels(stage: StageOne) -> Iterator[LevelAnswer]:
    safe, prospects = stage.safe_up_to().level or 0, stage.prospects()
    for level, estimate in enumerate(stage.estimates(), 1):
        yield LevelAnswer(
            level=level,
            safe=level <= safe,
            **asdict(estimate),
            **(asdict(prospects[level - 1]) if prospects else {}),
            **stage.design.naming(level),
        )


def _backfill_levels(question: Question, stage: StageOne) -> tuple[int, ...] | None:
    backfill = question.design.backfill
    if backfill is None or backfill.total_cap:
        return None
    if backfill.require_response and question.responses is None:
        return None
    return tuple(stage.backfill_levels())


def _doubts(question: Question) -> list[Reason]:
    design, current = question.design, question.current_level
    rule, notes, window = design.escalation.rule, design.notes(), design.dlt_window_days
    for code, text in rule.cautions(design) if any(rule.unfit_for_patients()) else ():
        notes.add(code, text)
    for level, days in enumerate(question.pending_days or (), 1):
        if late := sum(each > window for each in days):
            text = (
                f"At {notes.dose(level)}, the DLT result is overdue for {counted(late, 'patient')} "
                f"past the {window}-day window, and still counts as pending."
            )
            notes.add("overdue", text, level, max(days), window)
    if rule.reads_responses:
        each = totals_of(question)[current - 1]
        if awaited := each.evaluated - each.assessed:
            text = (
                f"At {notes.dose(current)}, the response of {counted(awaited, 'patient')} is not "
                "yet known. A trial waits for every response of the latest cohort before it moves."
            )
            notes.add("responses_pending", text, current, awaited, 0)
    return notes.reasons


def _last_cohort_matters(question: Question) -> list[Reason]:
    """Whether the move turns on a last cohort that was not given, by asking at either extreme."""
    design, level = question.design, question.current_level
    patients, dlts = question.evaluated[level - 1], question.dlts[level - 1]
    pending = len(question.pending_days[level - 1]) if question.pending_days else 0
    size, notes = design.escalation.cohort_size, design.notes()
    if question.last_cohort or patients + pending <= size:
        return []
    largest = min(patients, max(0, (design.escalation.max_cohort_size or size) - pending))
    toxic = max(size - pending, min(size, dlts)), min(size, dlts)
    worst, best = (
        _advice(_stage(question, cohort))
        for cohort in (toxic, (largest, max(0, largest - patients + dlts)))
    )
    if worst.next_level and worst.next_level != best.next_level:
        otherwise = notes.dose(best.next_level) if best.next_level else "the decision waits"
        text = (
            f"The next dose turns on the last cohort, which was not given. It is "
            f"{notes.dose(worst.next_level)} if that cohort's DLT rate was over the target, and "
            f"otherwise {otherwise}."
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
    if not asks_obd(question):
        return None
    # A design with no stage 2 is asked as if it had the usual one.
    stage2 = question.design.randomization or Randomization()
    design = question.design.model_copy(update={"randomization": stage2})
    totals = totals_of(question)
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
