"""Recording what informs the committee, and naming what the trial measures."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from app.dates import format_date
from app.engine.base.faults import Fault
from app.errors import Invalid, Refused
from app.trials.commands import evidence_checks as checks
from app.trials.commands.checks import require_reason
from app.trials.commands.evidence_requests import (
    DoseChangeRow,
    Evidence,
    EvidenceRow,
    EvidenceSettings,
    MeasurementRow,
)
from app.trials.commands.ledger import Ledger, View
from app.trials.record import evidence
from app.trials.record.evidence import Entry, EntryChange, EvidencePlan, Key
from app.trials.record.state import Patient, Trial, folded

MAX_EVIDENCE_CHANGES = 100_000
_MOST_FAULTS = 100
_ENTRIES: dict[str, type[Entry]] = {
    "adverse_events": evidence.AdverseEvent,
    "dose_changes": evidence.DoseChange,
    "measurements": evidence.Measurement,
    "follow_up": evidence.FollowUp,
}


@dataclass(frozen=True)
class EvidenceOutcome:
    added: int
    changed: int
    removed: int
    unchanged: int


@dataclass
class _Draft:
    """One patient's entries, as recorded and as the request would leave them."""

    patient: Patient
    recorded: dict[Key, Entry]
    given: dict[Key, Entry | None] = field(default_factory=dict)
    rows: dict[Key, str] = field(default_factory=dict)

    @property
    def changes(self) -> list[EntryChange]:
        pairs = ((self.recorded.get(key), new) for key, new in self.given.items())
        return [EntryChange(old=old, new=new) for old, new in pairs if old != new]


def require_recorder(view: View, patient: Patient) -> None:
    """The statistician records for every site."""
    view.require("record_evidence")
    if "statistician" not in view.access.roles:
        view.access.require_site(patient.details.site)


def row_of(trial: Trial, patient: Patient, entry: Entry) -> tuple[str, dict[str, object]]:
    """The list of a request that would record this entry, and its row there."""
    row = {"subject_id": patient.subject_id, **entry.model_dump(exclude={"type"})}
    if entry.type == "measurement" and (measure := trial.evidence_plan.measure(entry.measure)):
        row["unit"] = measure.unit
    elif entry.type == "dose_change" and entry.dose:
        row["unit"] = trial.design.dose_unit
    return next(name for name, kind in _ENTRIES.items() if isinstance(entry, kind)), row


def record_evidence(ledger: Ledger, request: Evidence) -> EvidenceOutcome:
    """One event for each patient with anything new. The same rows again change nothing."""
    ledger.require("record_evidence")
    drafts = _drafts(ledger, request)
    changes = {draft.patient.subject_id: draft.changes for draft in drafts}
    every = [change for theirs in changes.values() for change in theirs]
    if ledger.trial.evidence_changes + len(every) > MAX_EVIDENCE_CHANGES:
        text = f"A trial may record at most {MAX_EVIDENCE_CHANGES:,} entries of evidence."
        raise Refused(text, code="evidence_limit")
    for subject_id, theirs in changes.items():
        if any(map(_corrects, theirs)):
            require_reason(request.reason, f"change or remove what is recorded for {subject_id}")
    for subject_id, theirs in changes.items():
        if theirs:
            fact = evidence.EvidenceRecorded(subject_id=subject_id, changes=tuple(theirs))
            ledger.append("record_evidence", fact, request.reason)
    added, removed = (sum(getattr(each, side) is None for each in every) for side in ("old", "new"))
    unchanged = sum(len(draft.given) for draft in drafts) - len(every)
    return EvidenceOutcome(added, len(every) - added - removed, removed, unchanged)


def _corrects(change: EntryChange) -> bool:
    """Filling a blank, or following a patient for longer, corrects nothing."""
    old, new = change.old, change.new
    if old is None or new is None:
        return new is None
    if isinstance(old, evidence.FollowUp) and isinstance(new, evidence.FollowUp):
        return new.through < old.through
    return any(value not in (None, getattr(new, name)) for name, value in old)


def _drafts(ledger: Ledger, request: Evidence) -> list[_Draft]:
    drafts, faults = dict[str, _Draft](), list[Fault]()
    for name, kind in _ENTRIES.items():
        for position, row in enumerate(getattr(request, name)):
            path = f"{name}.{position}"
            found = _add_row(ledger, drafts, path, kind, row)
            faults += (Fault(f"{path}.{fault.field}", fault.message) for fault in found)
            if len(faults) >= _MOST_FAULTS:
                raise Invalid.fields(faults)
    if faults := faults or [fault for draft in drafts.values() for fault in _conflicts(draft)]:
        raise Invalid.fields(faults[:_MOST_FAULTS])
    return list(drafts.values())


def _add_row(
    ledger: Ledger, drafts: dict[str, _Draft], path: str, kind: type[Entry], row: EvidenceRow
) -> Iterator[Fault]:
    trial, access, key = ledger.trial, ledger.access, folded(row.subject_id)
    patient = trial.patients.get(key)
    if patient is None or not access.sees(patient):
        yield Fault(
            "subject_id", f"is not a patient of this trial: {ledger.unknown(row.subject_id)}"
        )
        return
    require_recorder(ledger, patient)
    if key not in drafts:
        drafts[key] = _Draft(patient, evidence.present_entries(patient.evidence))
    draft, values = drafts[key], row.model_dump(exclude={"subject_id", "remove", "unit"})
    entry = kind(**values)
    if old := draft.recorded.get(entry.key):
        given = {name: values[name] for name in values.keys() & row.model_fields_set}
        given = {name: new for name, new in given.items() if not _respelt(getattr(old, name), new)}
        entry = old.model_copy(update=given)
    new = None if row.remove else entry
    if draft.given.setdefault(entry.key, new) != new:
        yield Fault("subject_id", f"has this entry twice, with other values: {row.subject_id}")
    draft.rows[entry.key] = path
    if new is None:
        return
    yield from _unit_faults(trial, row)
    if patient.treatment.status == "never_dosed":
        yield Fault("subject_id", f"was never dosed: {row.subject_id}")
    elif new != old:
        yield from checks.entry_faults(ledger, patient, new)


def _respelt(old: object, new: object) -> bool:
    """A name in another case is the same name, and keeps its first spelling."""
    return isinstance(old, str) and isinstance(new, str) and folded(old) == folded(new)


def _unit_faults(trial: Trial, row: EvidenceRow) -> Iterator[Fault]:
    if isinstance(row, DoseChangeRow):
        yield from checks.unit_faults(row.unit, trial.design.dose_unit, required=False)
    elif isinstance(row, MeasurementRow) and (measure := trial.evidence_plan.measure(row.measure)):
        yield from checks.unit_faults(row.unit, measure.unit, required=row.value is not None)


def _conflicts(draft: _Draft) -> Iterator[Fault]:
    paths = [path for path in draft.rows.values() if path.startswith("dose_changes")]
    entries = filter(None, {**draft.recorded, **draft.given}.values()) if paths else ()
    for entry, fault in checks.dosing_conflicts(draft.patient, entries):
        if entry.key in draft.rows:
            yield Fault(f"{draft.rows[entry.key]}.{fault.field}", fault.message)
        elif isinstance(entry, evidence.DoseChange):
            which = f"the recorded {entry.kind} of {format_date(entry.started_on)}"
            yield Fault(paths[0], f"does not fit {which}, which {fault.message}")


def plan_evidence(ledger: Ledger, request: EvidenceSettings) -> EvidencePlan:
    """A measure that has values keeps its kind and its unit, and the visits that they name."""
    ledger.require("plan_evidence")
    old = ledger.trial.evidence_plan
    given = request.model_dump(include=request.model_fields_set - {"reason"})
    new = EvidencePlan.model_validate(old.model_dump() | given)
    if faults := [*_measure_faults(new), *_used_measure_faults(ledger.trial, new)]:
        raise Invalid.fields(faults)
    if new != old:
        ledger.append("plan_evidence", evidence.EvidencePlanned(old=old, new=new), request.reason)
    return new


def _measure_faults(plan: EvidencePlan) -> Iterator[Fault]:
    for position, measure in enumerate(plan.measures):
        path = f"measures.{position}"
        if plan.measure(measure.name) is not measure:
            yield Fault(f"{path}.name", "is the name of an earlier measure")
        if measure.kind == "exposure" and measure.unit is None:
            yield Fault(f"{path}.unit", "is required for an exposure")
        if (measure.kind == "score") != (measure.severe_at is not None):
            what = "required" if measure.kind == "score" else "only"
            yield Fault(f"{path}.severe_at", f"is {what} for a score")
        if len({folded(visit.name) for visit in measure.visits}) < len(measure.visits):
            yield Fault(f"{path}.visits", "must not name a visit twice")


def _used_measure_faults(trial: Trial, plan: EvidencePlan) -> Iterator[Fault]:
    theirs = (evidence.present_entries(each.evidence) for each in trial.patients.values())
    used = [e for entries in theirs for e in entries.values() if e.type == "measurement"]
    for old in trial.evidence_plan.measures:
        visits = {folded(e.visit): e.visit for e in used if folded(e.measure) == folded(old.name)}
        if not visits:
            continue
        if (new := plan.measure(old.name)) is None:
            yield Fault("measures", f"must keep {old.name}, which has values")
            continue
        path = f"measures.{plan.measures.index(new)}"
        if new.kind != old.kind:
            yield Fault(f"{path}.kind", "cannot change once the measure has values")
        if not checks.same_unit(new.unit or "", old.unit or ""):
            yield Fault(f"{path}.unit", "cannot change once the measure has values")
        named = {folded(visit.name) for visit in new.visits}
        named |= set() if new.kind == "exposure" else {folded(new.baseline_visit)}
        for key in visits.keys() - named if new.visits else ():
            yield Fault(f"{path}.visits", f"must keep {visits[key]}, which has values")
