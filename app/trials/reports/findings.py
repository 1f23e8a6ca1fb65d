"""What the rules say of a trial as it stands, in plain words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from app.engine.base.reasons import Reason, counted
from app.engine.design import Design
from app.engine.stage1.escalation import cohort_held
from app.engine.stage2.answers import Look, Obd
from app.reports.document import Block, Cell, Items, Notice, Table, Tone
from app.reports.outlook import advice_tone
from app.trials import queries
from app.trials.dosing import backdating, cautions, standing, waits, windows, words
from app.trials.queries.responses import awaited_words
from app.trials.record.state import Trial
from app.trials.reports import grounds


@dataclass(frozen=True)
class Finding:
    # For the report's title.
    subject: str
    headline: str
    detail: str = ""
    reasons: Sequence[Reason] = ()
    tone: Tone = "info"
    # Of the dose that it names.
    warnings: Sequence[Reason] = ()
    # A danger that waits for no decision, rather than a recommendation.
    alarm: bool = False
    # The results that lead to it, in a few words.
    seen: str = ""
    # Those of the reasons that settle it.
    deciding: Sequence[Reason] = ()

    def explained(self, design: Design) -> "Finding":
        """With the deciding reasons picked out, and first."""
        ordered = grounds.in_order(design, self.reasons)
        return replace(self, reasons=ordered, deciding=grounds.deciding(design, self.reasons))

    @property
    def answer(self) -> str:
        """ "2 of 3 had a DLT: de-escalate to DL2 · 20 mg" """
        if not self.seen:
            return self.headline
        return f"{self.seen}: {self.headline[0].lower()}{self.headline[1:]}"

    @property
    def further(self) -> list[Reason]:
        return [each for each in self.reasons if each not in (*self.deciding, *self.warnings)]

    @property
    def said(self) -> list[Reason]:
        return [*self.warnings, *self.reasons]

    @property
    def notice(self) -> Notice:
        texts = [*(each.text for each in (*self.warnings, *self.deciding)), self.detail]
        return Notice(self.answer, " ".join(filter(None, texts)), self.tone)


def unsaid(notices: Iterable[queries.Notice], said: Sequence[Reason]) -> list[queries.Notice]:
    return [notice for notice in notices if not any(notice.text in each.text for each in said)]


def reasons_list(reasons: Iterable[Reason]) -> list[Block]:
    texts = [reason.text for reason in reasons]
    return [Items(texts)] if texts else []


def level_words(trial: Trial, level: int | None, otherwise: str = "None") -> str:
    return trial.design.level_name(level) if level else otherwise


def present_finding(trial: Trial) -> Finding:
    """For a trial that is not closed."""
    return _present(trial).explained(trial.design)


def _present(trial: Trial) -> Finding:
    match queries.stage_of(trial):
        case "escalation":
            return _escalation(trial)
        case "follow_up":
            return Finding("follow-up", "Stage 1 has ended", _follow_up(trial), tone="neutral")
        case "choosing_arms":
            return _arms(trial)
        case "randomization":
            return _randomization(trial)
        case "analysis":
            return _analysis(trial)
        case _:
            cause = (
                "No dose is safe." if trial.stopped_for_toxicity else "The committee stopped it."
            )
            if trial.stopped_for_futility:
                cause = f"{words.FUTILITY.capitalize()}."
            detail = f"{cause} Results can be recorded until an investigator closes the trial."
            return Finding("stopped trial", "The trial has stopped", detail, tone="danger")


def _follow_up(trial: Trial) -> str:
    pending = sum(patient.dlt_pending for patient in trial.patients.values())
    sought = "The best dose and the MTD" if trial.reads_responses else "The MTD"
    waiting = f"; the trial awaits {counted(pending, 'DLT result')}" if pending else ""
    text = f"{sought} will be chosen when every result is in{waiting}."
    return f"{text} {awaited_words(trial)}".strip()


def _unsigned(trial: Trial) -> str:
    return "This is what the rules recommend." if trial.motion else "This has not been signed."


def _escalation(trial: Trial) -> Finding:
    stage, advice = standing.stage_one(trial), standing.due_recommendation(trial)
    current = stage.counts.current
    if advice is None:
        free, pending = stage.free_places, stage.counts.cohort_pending
        detail = f"Cohort {trial.cohort_number}, at {trial.design.level_name(current)}, "
        detail += f"has {counted(free, 'free place')}" if free else "is full"
        detail += f" and awaits {counted(pending, 'DLT result')}." if pending else "."
        if extra := stage.extra_places:
            detail += f" It has {counted(extra, 'extra place')}."
        detail = f"{detail} {awaited_words(trial)}".strip()
        if wait := waits.wait(trial):
            detail = " ".join([*(each.text for each in wait.reasons + wait.notes), wait.ending])
        if doubts := cautions.doubts(trial):
            return _in_doubt(trial, doubts, detail)
        headline = "The decision waits for pending patients" if wait else "No decision is due"
        return Finding("escalation", headline, detail, tone="neutral")
    detail = _unsigned(trial)
    if advice.eliminated_from and trial.dose_id(advice.eliminated_from) != trial.eliminated_id:
        lowest = trial.design.level_name(advice.eliminated_from)
        detail = f"{lowest} and every higher level would be eliminated. {detail}"
    headline, tone = words.advice(trial, advice), advice_tone(current, advice)
    moves = advice.action == "go_on"
    seen = grounds.results_seen(trial, advice.reasons, advice.next_level) if moves else ""
    level = advice.next_level if moves else None
    warnings = [*backdating.cautions(trial, level), *stage.rate_high(level)]
    if warnings:
        tone = "danger"
    elif tone == "success" and windows.still_open(trial):
        tone = "warning"
    return Finding("dose decision", headline, detail, advice.reasons, tone, warnings, seen=seen)


def _in_doubt(trial: Trial, doubts: list[Reason], places: str) -> Finding:
    stage = standing.stage_one(trial)
    held = cohort_held(stage.rule, stage.settings, stage.counts)
    detail = "It is on hold" if held else "The design does not hold it"
    if queries.choices(trial).early_levels:
        detail += ", and an investigator can decide early."
    else:
        detail += ", and an investigator can pause or stop the trial."
    headline = f"The cohort at {trial.design.level_name(trial.cohort_level)} is in doubt"
    return _alarm("cohort in doubt", headline, f"{places} {detail}", doubts)


def _alarm(subject: str, headline: str, detail: str, warnings: list[Reason]) -> Finding:
    return Finding(subject, headline, detail, tone="danger", warnings=warnings, alarm=True)


def _arms(trial: Trial) -> Finding:
    stage = standing.stage_one(trial)
    mtd, arms = stage.mtd(), stage.default_arms()
    names = words.listed(map(trial.design.level_name, arms))
    allowed = words.listed(map(trial.design.level_name, stage.allowed_arm_levels()))
    detail = f"The MTD is {level_words(trial, mtd.level)}." if mtd.level else "There is no MTD."
    reasons = best.reasons + mtd.reasons if (best := stage.best_dose()) else mtd.reasons
    detail += f" The committee may choose from {allowed}. {_unsigned(trial)}"
    headline = f"Take {names} into stage 2" if arms else "The rules recommend no arms"
    warnings = stage.arm_cautions(arms)
    tone: Tone = "info" if arms and not warnings else "warning"
    if failing := stage.too_few_to_eliminate(arms):
        headline = f"{trial.design.level_name(failing[0])} would be an arm, but had 2 DLTs in 2"
        tone = "danger"
    return Finding("arms for stage 2", headline, detail, reasons, tone, warnings)


def _randomization(trial: Trial) -> Finding:
    look, failing = standing.due_look(trial), standing.failing_arms(trial)
    planned = _as_planned(trial, look)
    if set(failing) <= set(look.close_levels if look else ()):
        return planned
    stage, names = standing.stage_two(trial), words.listed(map(trial.design.level_name, failing))
    pooled = stage.safety_flags()
    headline = f"The arms at {names} fail" if failing[1:] else f"The arm at {names} fails"
    headline += " the safety check" + ("" if pooled or failing[1:] else " on its own results")
    detail = "An arm stays open until an investigator closes it."
    if standing.held_arms(trial):
        detail = "Enrolment waits until an investigator closes the arm, or signs to go on."
    elif all(trial.dose_id(level) in trial.continued for level in failing):
        detail = "An investigator has signed to go on, until the arm’s next DLT."
    if look:
        detail += f" An interim look is due too, and recommends: {planned.headline}."
    warnings = pooled + [each for each in stage.hidden_toxicity() if each.level in failing]
    others = [each for each in planned.reasons if each not in warnings]
    return replace(_alarm("failing arm", headline, detail, warnings), reasons=others)


def _as_planned(trial: Trial, look: Look | None) -> Finding:
    left = f"Stage 2 has {counted(standing.places_left(trial), 'place')} left."
    if look is None:
        return Finding("stage 2", "No decision is due", left, tone="neutral")
    closing = words.listed(map(trial.design.level_name, look.close_levels))
    headline = f"Close {closing}" if look.close_levels else "Close no arm"
    detail = f"{_unsigned(trial)} {left}"
    tone: Tone = "warning" if look.close_levels else "success"
    return Finding(f"interim look {look.looks_taken}", headline, detail, look.reasons, tone)


def _analysis(trial: Trial) -> Finding:
    selection, unsigned = queries.selection_of(trial), _unsigned(trial)
    if selection is None:
        mtd = queries.mtd_of(trial)
        assert mtd is not None
        headline = f"The MTD is {level_words(trial, mtd.level)}" if mtd.level else "There is no MTD"
        if best := queries.best_of(trial):
            detail, reasons = f"{headline}. {unsigned}", best.reasons + mtd.reasons
            return Finding(
                "final selection", words.best_dose(trial.design, best.level), detail, reasons
            )
        return Finding("final selection", headline, unsigned, mtd.reasons)
    level = selection.level
    named = level_words(trial, level)
    headline = f"The recommended OBD is {named}" if level else "The rules recommend no OBD"
    warnings = [each for each in selection.warnings if each.level == level]
    tone: Tone = "danger" if warnings else "info"
    if selection.provisional:
        headline = f"Provisional: {headline}"
        unsigned = "Some results are still awaited, so this can change and cannot yet be signed."
    return Finding("final selection", headline, unsigned, selection.reasons, tone, warnings)


def obd_table(trial: Trial, margin_level: int | None, utility_level: int | None) -> Table:
    binding = trial.design.selection.rule

    def selected(level: int | None) -> Cell:
        if standing.stage_two(trial).unsafe_alone([level]):
            return Cell(f"{level_words(trial, level)}\nUnsafe on its own results", tone="danger")
        return Cell(level_words(trial, level, "No OBD"))

    rows: list[list[str | Cell]] = [
        [
            f"{rule.capitalize()} rule",
            selected(level),
            "Binding" if rule == binding else "Supporting",
        ]
        for rule, level in (("utility", utility_level), ("margin", margin_level))
    ]
    return Table("The OBD under each rule", ["Rule", "Selects", "Role"], rows)


def final_selection(trial: Trial) -> Obd | None:
    """Only once enrolment is over: which arm leads is no guide while patients still join."""
    return queries.selection_of(trial) if queries.stage_of(trial) == "analysis" else None
