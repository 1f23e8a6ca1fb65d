"""Evidence that a delivery gives, set against what the trial holds from an earlier one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from app.exchange.evidence.columns import Holds
from app.exchange.evidence.recording import Given
from app.exchange.evidence.sheets import HOLDS
from app.exchange.sdtm.datasets import Observation
from app.exchange.sdtm.inquiry import Inquiry, some
from app.exchange.sdtm.subjects import Subject
from app.tables.table import plain_words
from app.trials.queries.entry_words import entry_label, entry_value
from app.trials.record.evidence import AdverseEvent, DoseChange, present_entries

_ASKED_SINGLY = 10
_Recorded = AdverseEvent | DoseChange


@dataclass(frozen=True)
class Derived:
    holds: Holds
    observation: Observation
    fields: dict[str, Any]
    # By field.
    variables: Mapping[str, str]
    # It is in the delivery, though a person has chosen not to import it.
    left_out: bool = False


def identity(fields: Mapping[str, Any]) -> tuple[object, ...]:
    """Never AESEQ, which each delivery numbers afresh."""
    if "term" in fields:
        return plain_words(fields["term"]), fields["onset_on"]
    return fields["kind"], fields["started_on"]


def reconciled(
    inquiry: Inquiry, holds: Holds, derived: Iterable[tuple[Subject, list[Derived]]]
) -> Iterator[Given]:
    """A corrected term or date looks like a new entry, so the old one is asked about."""
    lacking: list[tuple[Subject, _Recorded]] = []
    for subject, theirs in derived:
        present = present_entries(subject.patient.evidence if subject.patient else ()).values()
        recorded: dict[tuple[object, ...], list[_Recorded]] = {}
        for entry in present:
            # EX does not tell of a discontinuation.
            is_told = getattr(entry, "kind", None) != "discontinuation"
            if isinstance(entry, _Recorded) and HOLDS[entry.type] == holds and is_told:
                recorded.setdefault(identity(dict(entry)), []).append(entry)
        for each in theirs:
            fields = each.fields | {"subject_id": subject.subject_id}
            if same := recorded.get(identity(fields)):
                old = same.pop(0)
                fields |= old.model_dump(include={"id", "term"}, exclude_none=True)
            if not each.left_out:
                yield Given(holds, fields, partial(_refuse, inquiry, each))
        lacking += [(subject, entry) for entries in recorded.values() for entry in entries]
    singly = len(lacking) <= _ASKED_SINGLY
    for group in [[each] for each in lacking] if singly else [lacking]:
        if _is_removed(inquiry, holds, group):
            for subject, entry in group:
                fields = entry.model_dump(exclude={"type"})
                blame = partial(_refuse, inquiry, Derived(holds, subject.first, fields, {}))
                yield Given(
                    holds, fields | {"subject_id": subject.subject_id, "remove": True}, blame
                )


def _is_removed(inquiry: Inquiry, holds: Holds, group: list[tuple[Subject, _Recorded]]) -> bool:
    trial = inquiry.view.trial
    shown = [
        f"{subject.subject_id}, {entry_label(entry).lower()}: {entry_value(trial, entry)}"
        for subject, entry in group
    ]
    domain = "AE" if holds == "adverse_events" else "EX"
    text = f"The trial holds what {domain} does not: {some([f'“{each}”' for each in shown])}."
    choices = {"remove": "Remove: the delivery replaces it", "keep": "Keep: it is something else"}
    return inquiry.ask("absent", shown, text, choices) == "remove"


def _refuse(inquiry: Inquiry, derived: Derived, field: str, message: str) -> None:
    variable = "USUBJID" if field == "subject_id" else derived.variables.get(field)
    inquiry.refuse(derived.observation, variable, message)
