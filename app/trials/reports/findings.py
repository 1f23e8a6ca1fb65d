"""What the rules say of a trial as it stands, in plain words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from app.engine.base.reasons import Reason, counted
from app.engine.stage2.answers import Obd
from app.reports.document import Block, Items, Notice, Table, Tone
from app.reports.outlook import advice_tone
from app.trials import queries
from app.trials.dosing import standing, words
from app.trials.record.state import Trial


@dataclass(frozen=True)
class Finding:
    # For the report's title.
    subject: str
    headline: str
    detail: str = ""
    reasons: Sequence[Reason] = ()
    tone: Tone = "info"

    @property
    def notice(self) -> Notice:
        return Notice(self.headline, self.detail, self.tone)


def reasons_list(reasons: Iterable[Reason]) -> list[Block]:
    texts = [reason.text for reason in reasons]
    return [Items(texts)] if texts else []


def level_words(trial: Trial, level: int | None, otherwise: str = "None") -> str:
    return trial.design.level_name(level) if level else otherwise


def present_finding(trial: Trial) -> Finding:
    """For a trial that is not closed."""
    match queries.stage_of(trial):
        case "escalation":
            return _escalation(trial)
        case "follow_up":
            waiting = counted(sum(p.dlt_pending for p in trial.patients.values()), "DLT result")
            detail = f"The MTD will be chosen when every result is in; the trial awaits {waiting}."
            return Finding("follow-up", "Stage 1 has ended", detail, tone="neutral")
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
            detail = f"{cause} Results can be recorded until an investigator closes the trial."
            return Finding("stopped trial", "The trial has stopped", detail, tone="danger")


def _escalation(trial: Trial) -> Finding:
    stage, advice = standing.stage_one(trial), standing.due_recommendation(trial)
    current = stage.counts.current
    if advice is None:
        free, pending = stage.free_places, stage.counts.cohort_pending
        detail = f"Cohort {trial.cohort_number}, at {trial.design.level_name(current)}, "
        detail += f"has {counted(free, 'free place')}" if free else "is full"
        detail += f" and awaits {counted(pending, 'DLT result')}." if pending else "."
        return Finding("escalation", "No decision is due", detail, tone="neutral")
    detail = "This is the recommendation of the rules. It has not been signed."
    if advice.eliminated_from and trial.dose(advice.eliminated_from) != trial.eliminated_from:
        lowest = trial.design.level_name(advice.eliminated_from)
        detail = f"{lowest} and every higher level would be eliminated. {detail}"
    headline, tone = words.advice(trial, advice), advice_tone(current, advice)
    return Finding("dose decision", headline, detail, advice.reasons, tone)


def _arms(trial: Trial) -> Finding:
    stage = standing.stage_one(trial)
    mtd, arms = stage.mtd(), stage.default_arms()
    names = words.listed(map(trial.design.level_name, arms))
    allowed = words.listed(map(trial.design.level_name, stage.allowed_arm_levels()))
    detail = f"The MTD is {level_words(trial, mtd.level)}." if mtd.level else "There is no MTD."
    detail += f" The committee may choose from {allowed}. The arms have not been signed."
    headline = f"Take {names} into stage 2" if arms else "The rules recommend no arms"
    reasons = [*mtd.reasons, *stage.arm_cautions(arms)]
    return Finding("arms for stage 2", headline, detail, reasons, "info" if arms else "warning")


def _randomization(trial: Trial) -> Finding:
    left = f"Stage 2 has {counted(standing.stage_two(trial).places_left, 'place')} left."
    look = standing.due_look(trial)
    if look is None:
        return Finding("stage 2", "No decision is due", left, tone="neutral")
    closing = words.listed(map(trial.design.level_name, look.close_levels))
    headline = f"Close {closing}" if look.close_levels else "Close no arm"
    detail = f"This is the recommendation of the rules. It has not been signed. {left}"
    tone: Tone = "warning" if look.close_levels else "success"
    return Finding(f"interim look {look.looks_taken}", headline, detail, look.reasons, tone)


def _analysis(trial: Trial) -> Finding:
    selection, unsigned = queries.selection_of(trial), "This has not been signed."
    if selection is None:
        mtd = queries.mtd_of(trial)
        assert mtd is not None
        headline = f"The MTD is {level_words(trial, mtd.level)}" if mtd.level else "There is no MTD"
        return Finding("final selection", headline, unsigned, mtd.reasons)
    level = selection.level
    headline = f"The OBD is {level_words(trial, level)}" if level else "There is no OBD"
    if selection.provisional:
        detail = "Some results are still awaited, so this can change and cannot yet be signed."
        return Finding("final selection", f"Provisional: {headline}", detail, selection.reasons)
    return Finding("final selection", headline, unsigned, selection.reasons)


def obd_table(trial: Trial, margin_level: int | None, utility_level: int | None) -> Table:
    binding = trial.design.selection.rule
    rows = [
        [
            f"{rule.capitalize()} rule",
            level_words(trial, level, "No OBD"),
            "Binding" if rule == binding else "Supporting",
        ]
        for rule, level in (("utility", utility_level), ("margin", margin_level))
    ]
    return Table("The OBD under each rule", ["Rule", "Selects", "Role"], rows)


def final_selection(trial: Trial) -> Obd | None:
    """Only once enrolment is over: which arm leads is no guide while patients still join."""
    return queries.selection_of(trial) if queries.stage_of(trial) == "analysis" else None
