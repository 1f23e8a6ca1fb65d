"""What pages, routes, exports and reports read. Nothing here changes a trial or makes a draw."""

from app.trials.commands.ledger import Notice
from app.trials.dosing.assignment import NextPatient, next_patient
from app.trials.dosing.responses import best_of
from app.trials.dosing.standing import mtd_of, selection_of, stage_of
from app.trials.queries.audit import TITLES, Change, Description, describe, motion_text
from app.trials.queries.decisions import (
    Choices,
    PastDecision,
    as_it_stood,
    choices,
    past_decisions,
)
from app.trials.queries.ladder import Rung, ladder
from app.trials.queries.meetings import addenda, meeting_of, meetings, signatures_of
from app.trials.queries.overview import Overview, is_grave, overview, warnings
from app.trials.queries.slots import slot_board
from app.trials.queries.toxicity import dlt_cases
from app.trials.queries.waiting import PendingResult, Task, pending_results, tasks

__all__ = [
    "TITLES",
    "Change",
    "Choices",
    "Description",
    "NextPatient",
    "Notice",
    "Overview",
    "PastDecision",
    "PendingResult",
    "Rung",
    "Task",
    "addenda",
    "as_it_stood",
    "best_of",
    "choices",
    "describe",
    "dlt_cases",
    "is_grave",
    "ladder",
    "meeting_of",
    "meetings",
    "motion_text",
    "mtd_of",
    "next_patient",
    "overview",
    "past_decisions",
    "pending_results",
    "selection_of",
    "signatures_of",
    "slot_board",
    "stage_of",
    "tasks",
    "warnings",
]
