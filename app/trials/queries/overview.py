"""The answer at the top of a trial's page: what happens next, and what to beware of."""

from dataclasses import dataclass
from datetime import date

from app.engine.stage1.answers import Recommendation
from app.engine.stage2.answers import Look
from app.trials.commands.ledger import Notice, View
from app.trials.commands.notices import trial_notices
from app.trials.dosing import backdating, responses, standing, waits, words
from app.trials.dosing.assignment import RECORD_IN_DOUBT, NextPatient, next_patient
from app.trials.queries.responses import awaited_words
from app.trials.record import events
from app.trials.record.state import Trial
from app.trials.storage.history import BROKEN

_RESTORED = (
    "The database was restored from a backup, so DLTs, patients and decisions may be missing, "
    "and any recommendation may be wrong. Have every site enter again what it had recorded "
    "before you sign or resume."
)
# Warnings that could make the next dose or signature wrong.
_GRAVE = (
    "ledger_broken",
    "record_in_doubt",
    "restored",
    "level_unsafe",
    "dose_in_doubt",
    "level_skipped",
    "step_widened",
    "dlt_not_evaluable",
    "signed_dlt_undone",
    "death_without_dlt",
    "rules_would_go_down",
    "results_awaited",
    "dlt_overdue",
    *backdating.CODES,
    "deescalation_zone",
    "sentinel_dlt",
    "dose_unsigned",
    "cohort_skips_level",
    "arm_unsafe",
    "arm_unsafe_alone",
    "look_closes_arm",
    "grade2_missing",
    "feed_interrupted",
    "feed_disagrees",
)


@dataclass(frozen=True)
class Overview:
    stage: standing.Stage
    sequence: int
    next_patient: NextPatient
    # With no place: when the wait, or the DLT windows, end. A result may open one sooner.
    place_expected_on: date | None
    # These three are None unless they are due.
    recommendation: Recommendation | None
    recommendation_text: str | None
    look: Look | None
    mtd_level: int | None
    # Once it is signed.
    obd_level: int | None
    warnings: list[Notice]
    # These two are for a rule that reads responses.
    best_level: int | None = None
    responses_awaited: str = ""
    # What keeps a full or held cohort's decision from being due, if results may be pending at it.
    wait: waits.Wait | None = None


def overview(view: View) -> Overview:
    trial = view.trial
    stage, place = standing.stage_of(trial), next_patient(trial, trial.judged_on or view.today)
    wait = waits.wait(trial, view.access.sees)
    advice, mtd = standing.due_recommendation(trial), standing.mtd_of(trial)
    best = responses.best_of(trial)
    closure = trial.last(events.TrialClosed) if trial.is_closed else None
    level = advice.next_level if advice and advice.action == "go_on" else None
    dated = [Notice(**vars(each)) for each in backdating.cautions(trial, level)]
    return Overview(
        stage=stage,
        sequence=trial.sequence,
        next_patient=place,
        place_expected_on=None
        if place.assignment
        else place.opens_on or _windows_end(view, stage, wait),
        recommendation=advice,
        recommendation_text=words.advice(trial, advice) if advice else None,
        look=standing.due_look(trial),
        mtd_level=mtd.level if mtd else None,
        obd_level=trial.level_in(closure[0], closure[1].obd, closure[1].obd_id)
        if closure
        else None,
        warnings=dated + warnings(view),
        best_level=best.level if best else None,
        responses_awaited=awaited_words(trial, view),
        wait=wait,
    )


def _windows_end(view: View, stage: standing.Stage, wait: waits.Wait | None) -> date | None:
    trial = view.trial
    if trial.paused or trial.open_faults or stage not in ("escalation", "follow_up"):
        return None
    if stage == "escalation" and any(each.assignment == "escalation" for each in trial.held_slots):
        return None
    if wait:
        day = wait.ends_on or waits.next_window_end(trial)
        return day and max(view.today, day)
    if trial.design.escalation.pending and standing.for_deciding(trial).counts.weighed:
        return None
    ends = [
        trial.window_end_of(patient.details)
        for patient in trial.patients.values()
        if patient.dlt_pending and (stage == "follow_up" or standing.in_open_cohort(trial, patient))
    ]
    ends += (trial.response_due_on(patient.details) for patient in responses.awaited(trial))
    return max(view.today, *filter(None, ends)) if ends and all(ends) else None


def warnings(view: View) -> list[Notice]:
    """The gravest first."""
    record = [Notice(**vars(RECORD_IN_DOUBT))] if view.trial.open_faults else []
    if not view.intact:
        record = [Notice("ledger_broken", BROKEN)]
    if view.trial.may_lack_data:
        record.append(Notice("restored", _RESTORED))
    return record + trial_notices(view)


def is_grave(notice: Notice, trial: Trial) -> bool:
    """A flagged decision is grave for as long as its cohort is the one being dosed."""
    if notice.decision is None:
        return notice.code in _GRAVE
    latest = trial.last(events.Decided) if standing.stage_of(trial) == "escalation" else None
    return latest is not None and latest[0].sequence == notice.decision
