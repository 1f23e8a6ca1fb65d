"""Identifiers that were corrected in BARD, and that another source may still give."""

from collections.abc import Iterable, Sequence

from app.trials.commands.ledger import View
from app.trials.record.state import Patient, Trial, folded


def earlier_holders(trial: Trial, subject_id: str) -> list[Patient]:
    """Those who once had this identifier, and have another now."""
    key = folded(subject_id)
    once = (trial.patient_then(key, sequence) for sequence, old, _ in trial.renames if old == key)
    return [patient for patient in once if folded(patient.subject_id) != key]


def reused_since(view: View, sequence: int) -> list[str]:
    """Of the patients with a later event, those whose identifiers were once another's."""
    trial = view.trial
    patients = filter(None, map(trial.patient_of, trial.events[sequence:] if trial.renames else ()))
    changed = dict.fromkeys(patient.subject_id for patient in patients)
    return [subject_id for subject_id in changed if earlier_holders(trial, subject_id)]


def question(view: View, reused: Sequence[str], confirmed: Iterable[str]) -> str | None:
    """A file cannot show which of the two patients it means, so a person says."""
    known, doubts = set(map(folded, confirmed)), []
    for subject_id in reused:
        if folded(subject_id) not in known:
            other = earlier_holders(view.trial, subject_id)[-1]
            whose = f"the patient who is now {other.subject_id}"
            whose = whose if view.access.sees(other) else "a patient at another site"
            doubts.append(f"{subject_id} was once the identifier of {whose}.")
    advice = "Confirm that the file means the patient who has it now, or correct the file."
    return " ".join([*doubts, advice]) if doubts else None
