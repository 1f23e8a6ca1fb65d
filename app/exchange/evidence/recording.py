"""Recording the evidence that a file gives, and saying what that changed."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ValidationError

from app.engine.base.faults import faults_from
from app.errors import Invalid
from app.exchange.evidence.columns import Holds
from app.exchange.imports.report import MOST_CHANGES_SHOWN, EvidenceChange, EvidenceChanges
from app.tables.table import tidy
from app.trials import commands, queries
from app.trials.commands import evidence_requests as requests
from app.trials.commands.ledger import Ledger
from app.trials.record import evidence
from app.trials.record.state import folded

_MODELS: dict[Holds, tuple[type[requests.EvidenceRow], type[evidence.Entry]]] = {
    "adverse_events": (requests.AdverseEventRow, evidence.AdverseEvent),
    "dose_changes": (requests.DoseChangeRow, evidence.DoseChange),
    "measurements": (requests.MeasurementRow, evidence.Measurement),
    "follow_up": (requests.FollowUpRow, evidence.FollowUp),
}


@dataclass(frozen=True)
class Given:
    """One of the request's rows. `refuse` ties a field's fault to its place in the file."""

    holds: Holds
    fields: dict[str, Any]
    refuse: Callable[[str, str], None]


def record(
    ledger: Ledger,
    given: Iterable[Given],
    origin: str,
    reason: str | None,
    report: EvidenceChanges,
) -> str | None:
    """Gives a fingerprint of what it recorded, or None if the command refused a row."""
    recorded = {
        folded(p.subject_id): {
            _plain(k): e for k, e in evidence.present_entries(p.evidence).items()
        }
        for p in ledger.patients
    }
    rows: dict[str, list[Any]] = {holds: [] for holds in _MODELS}
    origins: dict[str, Given] = {}
    for each in given:
        try:
            row = _as_recorded(each.holds, _MODELS[each.holds][0](**each.fields), recorded)
        except ValidationError as error:
            for fault in faults_from(error):
                each.refuse(fault.field, fault.message)
        else:
            origins[f"{each.holds}.{len(rows[each.holds])}"] = each
            rows[each.holds].append(row)
    why = f"{reason}\n{origin}." if reason else f"{origin}."
    # Not validated again: the reader has its own limits, and a wide sheet gives several a row.
    unexplained = requests.Evidence().model_copy(update={k: tuple(v) for k, v in rows.items()})
    start, before = ledger.trial.sequence, replace(ledger, trial=ledger.trial.copied())
    try:
        outcome = commands.record_evidence(ledger, unexplained.model_copy(update={"reason": why}))
    except Invalid as error:
        for fault in error.faults:
            holds_in, position, field = [*fault.field.split("."), ""][:3]
            origins[f"{holds_in}.{position}"].refuse(field, fault.message)
        return None
    report.added, report.changed = outcome.added, outcome.changed
    report.removed, report.unchanged = outcome.removed, outcome.unchanged
    if outcome.changed or outcome.removed:
        report.needs_reason = _needs_reason(before, unexplained)
    return _describe(ledger, start, report)


def _as_recorded(
    holds: Holds, row: requests.EvidenceRow, recorded: dict[str, dict[evidence.Key, evidence.Entry]]
) -> requests.EvidenceRow:
    """What differs only as a spreadsheet or another's typing would make it differ is no change."""
    if not (theirs := recorded.get(folded(row.subject_id))):
        return row
    fields = row.model_dump(exclude={"subject_id", "remove", "unit"})
    old = theirs.get(_plain(_MODELS[holds][1](**fields).key))
    if not old and fields.get("id"):
        # It may have come first without its number, as a delivery brings it.
        unnumbered = _MODELS[holds][1](**fields | {"id": None})
        if old := theirs.get(_plain(unnumbered.key)):
            row = row.model_copy(update={"id": None})
    same = {name: value for name, value in old or () if _looks_the_same(value, fields.get(name))}
    return row.model_copy(update=same)


def _looks_the_same(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= 1e-14 * abs(old)
    return isinstance(old, str) and isinstance(new, str) and _as_read(old) == _as_read(new)


def _plain(key: evidence.Key) -> evidence.Key:
    return tuple(_as_read(part) if isinstance(part, str) else part for part in key)


def _as_read(text: str) -> str:
    return " ".join(folded(tidy(text)).split())


def _needs_reason(scratch: Ledger, unexplained: requests.Evidence) -> bool:
    """The command itself says, since filling a blank corrects nothing."""
    try:
        commands.record_evidence(scratch, unexplained)
    except Invalid as error:
        return error.code == "reason_required"
    return False


def _describe(ledger: Ledger, start: int, report: EvidenceChanges) -> str:
    added, altered, digest = list[EvidenceChange](), list[EvidenceChange](), hashlib.sha256()
    for event in ledger.trial.events[start:]:
        if isinstance(fact := event.payload, evidence.EvidenceRecorded):
            patient = ledger.patient(fact.subject_id)
            digest.update(f"{patient.sequence} {fact.model_dump_json()}".encode())
            for change in queries.describe(ledger.trial, event).changes:
                shown = EvidenceChange(subject_id=fact.subject_id, **vars(change))
                (added if change.old is None else altered).append(shown)
    report.changes = altered + added[:MOST_CHANGES_SHOWN]
    return digest.hexdigest()[:32]
