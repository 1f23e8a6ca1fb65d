"""The user's words for what a trial records."""

from collections.abc import Iterable

from app.dates import format_date
from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.engine.stage1.answers import Recommendation
from app.reports.words import FUTILITY as FUTILITY
from app.reports.words import listed as listed
from app.reports.words import move as move
from app.reports.words import move_to as move_to
from app.reports.words import verb as verb
from app.trials.record.events import Dlt, DoseId, Member, Treatment
from app.trials.record.state import Trial

STAGES = {
    "escalation": "Escalation",
    "follow_up": "Follow-up",
    "choosing_arms": "Choosing arms",
    "randomization": "Randomization",
    "analysis": "Analysis",
    "closed": "Closed",
    "stopped": "Stopped",
}
RESULTS = {
    "pending": "Pending",
    "dlt": "DLT",
    "no_dlt": "No DLT",
    "response": "Response",
    "no_response": "No response",
    "not_evaluable": "Not evaluable",
    "grade2": "Grade 2 toxicity",
    "no_grade2": "No grade 2 toxicity",
}
ASSIGNMENTS = {"escalation": "Escalation", "backfill": "Backfill", "randomized": "Randomized"}
ORIGINS = {"engine": "Assigned by BARD", "paper": "Assigned on paper", "imported": "Imported"}
SIGNED_WITH = {
    "password": "a password",
    "token": "a personal token",
    "single_sign_on": "single sign-on",
}
SOURCES = {
    "page": "Page",
    "personal_token": "Personal token",
    "integration_token": "Integration token",
    "import": "Import",
    "server": "The server",
    "redcap": "REDCap",
}


def dose_name(design: Design, dose: float) -> str:
    """By amount: "Level 3 · 50 mg", or the bare amount if no one level has it."""
    if design.doses.count(dose) == 1:
        return design.level_name(design.doses.index(dose) + 1)
    return amount_words(dose, design.dose_unit)


def dose_names(design: Design, doses: Iterable[float]) -> str:
    return listed(dose_name(design, dose) for dose in doses)


def names(trial: Trial, dose_ids: Iterable[DoseId]) -> str:
    return listed(map(trial.name, dose_ids))


def advice(trial: Trial, recommendation: Recommendation) -> str:
    action, level = recommendation.action, recommendation.next_level
    return move_to(trial.design, trial.cohort_level, action, level, futile=recommendation.futile)


def best_dose(design: Design, level: int | None) -> str:
    return f"The best dose is {design.level_name(level)}" if level else "There is no best dose"


def roles(member: Member) -> list[str]:
    site = f" at {member.site}" if member.site else ""
    return [role + site if role == "coordinator" else role for role in member.roles]


def received(trial: Trial, given: Treatment) -> str:
    if given.received is None:
        return "Never dosed"
    if given.received_id:
        return trial.name(given.received_id)
    return amount_words(given.received, trial.design.dose_unit)


def treatment_in(trial: Trial, given: Treatment) -> str:
    """What a patient received, and where they count if that is elsewhere."""
    counted_at = trial.name(given.counts_at_id) if given.counts_at_id else ""
    return _treatment(given, received(trial, given), counted_at)


def treatment(design: Design, given: Treatment) -> str:
    """As `treatment_in`, by amounts alone."""
    doses = given.received, given.counts_at
    return _treatment(given, *(dose_name(design, dose) if dose else "" for dose in doses))


def _treatment(given: Treatment, name: str, counted_at: str) -> str:
    if given.received is None:
        return "Never dosed"
    if given.status == "unmapped":
        return f"{name}, not on the ladder"
    if not counted_at:
        return f"{name}, left out of the counts"
    return name if counted_at == name else f"{name}, counted at {counted_at}"


def dlt_details(dlt: Dlt) -> str:
    """ "Neutropenia, grade 4, from 3 Dec 2026, related", as far as that is recorded."""
    related = {True: "related", False: "not related", None: None}[dlt.related]
    grade, onset = (
        dlt.grade and f"grade {dlt.grade}",
        dlt.onset_on and f"from {format_date(dlt.onset_on)}",
    )
    return ", ".join(each for each in (dlt.term, grade, onset, related) if each)
