"""The responses that a trial waits for, in words that name only the patients a reader may see."""

from collections.abc import Sequence

from app.engine.base.reasons import counted
from app.trials.commands.ledger import View
from app.trials.dosing import responses, words
from app.trials.record.state import Patient, Trial

_MOST_NAMED = 6


def waiting_for(trial: Trial, named: Sequence[Patient], others: int = 0) -> str:
    """ "The next dose decision waits for the response of SYN-001" """
    names = [patient.subject_id for patient in named[:_MOST_NAMED]]
    if others := others + len(named) - len(names):
        names.append(counted(others, "other patient" if names else "patient"))
    what = "The best dose" if trial.stage1_ended else "The next dose decision"
    noun = "responses" if len(named[:_MOST_NAMED]) + others > 1 else "response"
    return f"{what} waits for the {noun} of {words.listed(names)}"


def awaited_words(trial: Trial, view: View | None = None) -> str:
    """Empty if none holds anything up. With no `view`, for a reader who sees every site."""
    awaited = responses.awaited(trial)
    seen = [patient for patient in awaited if view is None or view.access.sees(patient)]
    if not awaited:
        return ""
    text = f"{waiting_for(trial, seen, len(awaited) - len(seen))}."
    if any(patient.dlt.status == "dlt" for patient in seen):
        text += " A patient with a DLT needs one too; “not evaluable” counts as no response."
    return text
