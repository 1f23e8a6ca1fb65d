"""What a trial warns of. A page, a route and the record of an enrolment all ask here."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from app.dates import format_date
from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.trials.commands.ledger import Notice, View, resembling
from app.trials.dosing import entries, pending, standing, windows, words
from app.trials.dosing.assignment import NextPatient
from app.trials.dosing.cautions import factor_caution, safety_cautions
from app.trials.record.events import Details
from app.trials.record.state import Patient, Trial, folded

# An enrolment is read at its own site, so it names no other patient.
_UNNAMED = {
    "grade2_missing": "A grade 2 toxicity result is missing, and titration counts none.",
    "other_dose": "An entry about a patient's dose waits for an investigator's signature.",
    "no_dlt_after_withdrawal": "A patient who withdrew within the window counts as having no DLT.",
    "dlt_left_out": "A DLT at about this dose, or under it, is left out of the counts.",
    "dlt_not_evaluable": "A DLT was changed to “not evaluable”, and no longer counts.",
    "dlt_after_window": "A DLT that may have begun after its window counts, and is not signed for.",
    "dlt_unrelated": "A DLT that is said to be unrelated to the drug counts.",
    "dlt_undone": "A DLT was corrected away since the last decision, and no longer counts.",
    "signed_dlt_undone": "A DLT that an investigator signed for was undone, and no longer counts.",
    "death_without_dlt": "A patient had a fatal event within the DLT window, and no DLT counts.",
    "dlt_overdue": "A patient is past the DLT window with no result, and still counts as pending.",
    windows.CODE: "A result of “no DLT” counts, though it rests on a shorter window.",
    "feed_disagrees": "REDCap and BARD disagree about a patient.",
}


def trial_notices(view: View) -> list[Notice]:
    """The gravest first."""
    return [*about_the_next_dose(view), *_about_details(view)]


def about_the_next_dose(view: View) -> list[Notice]:
    trial = view.trial
    notices = [Notice(**vars(reason)) for reason in safety_cautions(trial)]
    if not trial.is_closed:
        notices += view.ask_feeds(view)
    for patient in filter(view.access.sees, standing.lacking_grade2(trial)):
        text = f"Whether {patient.subject_id} had a grade 2 toxicity is not recorded. "
        text += "Until it is, accelerated titration counts none."
        notices.append(Notice("grade2_missing", text, subject_id=patient.subject_id))
    notices += _about_follow_up(view)
    notices += _about_windows(view)
    for sequence in trial.open_flags:
        day = format_date(pending.day_of(trial, trial.events[sequence - 1]))
        text = f"A correction would have changed the decision of {day}, which stands."
        notices.append(
            Notice("decision_flagged", f"{text} {trial.flags[sequence]}", decision=sequence)
        )
    for patient in () if trial.is_closed else view.patients:
        if patient.dose_unsigned:
            text = _unsigned(trial, patient)
            notices.append(Notice("other_dose", text, subject_id=patient.subject_id))
        if patient.withdrawn_on or not patient.counted or patient.dlt.status == "not_evaluable":
            notices += _of(patient, entries.result_cautions(trial, patient))
        if patient.counted and patient.dlt.status == "dlt":
            notices += _of(patient, entries.dlt_cautions(trial, patient))
        elif patient.dlt_reported:
            notices += _of(patient, entries.undone_dlt_cautions(trial, patient))
        if patient.death_reported:
            notices += _of(patient, entries.death_cautions(trial, patient))
    return notices


def _about_follow_up(view: View) -> Iterator[Notice]:
    """As of today, though the act may be dated earlier."""
    trial = view.trial
    if not trial.design.escalation.pending or standing.stage_of(trial) != "escalation":
        return
    for each in pending.follow_up(trial, view.today):
        patient, end = each.patient, trial.window_end_of(each.patient.details)
        if each.overdue and end and view.access.sees(patient):
            text = (
                f"The DLT result of {patient.subject_id} is overdue: the window ended on "
                f"{format_date(end)}. Until it is recorded, they count as free of DLT so far."
            )
            yield Notice("dlt_overdue", text, each.level, subject_id=patient.subject_id)
    if trial.decisions == "automatic":
        text = (
            "Decisions are automatic, and take a patient with no recorded DLT to have had none so "
            "far. Late data entry makes them bolder: record each DLT at once."
        )
        yield Notice("late_entry_is_bolder", text)


def _about_windows(view: View) -> Iterator[Notice]:
    for reason in windows.cautions(view.trial):
        seen = [
            each.subject_id for each in windows.still_open(view.trial) if view.access.sees(each)
        ]
        whom = f" Assess {words.listed(seen)} again when their windows end." if seen else ""
        yield Notice(reason.code, reason.text + whom, value=reason.value)


def _about_details(view: View) -> Iterator[Notice]:
    trial = view.trial
    for patient in view.patients if trial.design.factors and not trial.is_closed else ():
        subject_id, details = patient.subject_id, patient.details
        yield from _of(patient, entries.site_cautions(subject_id, details))
        could_count = not trial.arm_ids or patient.treatment.counts_at_id in trial.arm_ids
        if patient.counted and details.stage2_eligible and could_count:
            yield from _of(patient, factor_caution(trial, subject_id, details))


def _of(patient: Patient, reasons: Iterable[Reason]) -> list[Notice]:
    return [Notice(**vars(reason), subject_id=patient.subject_id) for reason in reasons]


def _unsigned(trial: Trial, patient: Patient) -> str:
    given, name = patient.treatment, words.received(trial, patient.treatment)
    if given.status != "as_assigned":
        why = (
            "which is not on the ladder" if given.status == "unmapped" else "not the dose assigned"
        )
        what = f"received {name}, {why}"
    elif patient.settled:
        what = f"is now said to have received {name}, as assigned"
    else:
        what = f"was assigned {name} outside the design"
    result = "their DLT counts" if patient.dlt.status == "dlt" else "they count as pending"
    where = trial.name(given.counts_at_id or patient.dose_id)
    return f"{patient.subject_id} {what}. Until an investigator signs, {result} at {where}."


def own_cautions(view: View, subject_id: str, details: Details, kind: Assignment) -> list[Reason]:
    """Of a new patient's own details."""
    trial = view.trial
    return [
        *entries.date_cautions(trial, details, kind, view.today),
        *lookalike_cautions(view, subject_id, details),
        *entries.site_cautions(subject_id, details),
        *(() if view.access.site else entries.similar_site_cautions(trial, details)),
        *factor_caution(trial, subject_id, details),
    ]


def lookalike_cautions(view: View, subject_id: str, details: Details) -> Iterator[Reason]:
    for other in view.lookalikes(subject_id):
        site = view.patient(other).details.site
        here = folded(site or "") == folded(details.site or "")
        who = other if here else "Someone with a similar identifier, at another site,"
        text = f"{who} is already enrolled. Check that {subject_id} is another patient."
        yield Reason("similar_subject", text)
    if view.trial.formerly(subject_id):
        text = f"An earlier patient was entered as {subject_id} by mistake, and has been corrected."
        yield Reason("similar_subject", f"{text} Check that this is another patient.")
    for slot in () if view.trial.slot_of(subject_id) else view.trial.held_slots:
        same_site = folded(slot.site or "") == folded(details.site or "")
        if same_site and resembling(subject_id, [slot.subject_id]):
            text = f"{slot.subject_id} holds a slot, which enrolling {subject_id} does not use."
            yield Reason("similar_subject", f"{text} Check the identifier.")


def place_cautions(trial: Trial, place: NextPatient) -> Iterator[Reason]:
    if place.assignment != "backfill":
        return
    counts = standing.stage_one(trial).counts
    for level in place.levels:
        if counts.evaluated[level] == 0:
            text = f"{trial.design.level_name(level)} is open to backfill, but has no DLT result."
            yield Reason("backfill_untried", text, level)


def for_the_record(view: View) -> list[Reason]:
    """The trial's warnings, as an enrolment keeps them."""
    reasons = []
    for notice in about_the_next_dose(view):
        reason = Reason(notice.code, notice.text, notice.level, notice.value, notice.threshold)
        if notice.code in _UNNAMED:
            reasons.append(replace(reason, text=_UNNAMED[notice.code]))
        elif notice.subject_id is None:
            reasons.append(reason)
    return list(dict.fromkeys(reasons))
