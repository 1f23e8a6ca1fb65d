"""The user's words for what a trial records."""

from collections.abc import Iterable

from app.engine.design import Design
from app.engine.stage1.answers import Recommendation
from app.reports.words import listed as listed
from app.reports.words import move as move
from app.trials.record.events import Member, Treatment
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
SOURCES = {
    "page": "Page",
    "personal_token": "Personal token",
    "integration_token": "Integration token",
    "import": "Import",
    "redcap": "REDCap",
}


def dose_name(design: Design, dose: float) -> str:
    """ "Level 3 · 50 mg", or the bare amount of a dose that is not on the ladder."""
    if dose in design.doses:
        return design.level_name(design.doses.index(dose) + 1)
    return f"{dose:.10g} {design.dose_unit}"


def dose_names(design: Design, doses: Iterable[float]) -> str:
    return listed(dose_name(design, dose) for dose in doses)


def advice(trial: Trial, recommendation: Recommendation) -> str:
    dose = trial.dose_or_none(recommendation.next_level)
    return move(trial.design, trial.cohort.dose, recommendation.action, dose)


def roles(member: Member) -> list[str]:
    site = f" at {member.site}" if member.site else ""
    return [role + site if role == "coordinator" else role for role in member.roles]


def treatment(design: Design, given: Treatment) -> str:
    """What a patient received, and where they count if that is elsewhere."""
    if given.received is None:
        return "Never dosed"
    name = dose_name(design, given.received)
    if given.status == "unmapped":
        return f"{name}, not on the ladder"
    if given.counts_at is None:
        return f"{name}, left out of the counts"
    elsewhere = given.counts_at != given.received
    return f"{name}, counted at {dose_name(design, given.counts_at)}" if elsewhere else name
