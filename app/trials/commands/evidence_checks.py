"""What is wrong with a row of evidence. Each fault names a field of the row."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date

from app.dates import format_date
from app.engine.base.faults import Fault
from app.trials.commands.checks import date_faults
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.evidence import FATAL, AdverseEvent, DoseChange, Entry, FollowUp, Measurement
from app.trials.record.state import Patient, folded

_SPELLINGS = {"hr": "h", "hrs": "h", "hour": "h", "hours": "h", "mcg": "μg", "l": "L"}


def same_unit(one: str, other: str) -> bool:
    """As "ng·h/mL" and "hr*ng/ml" are. Case otherwise matters: mIU is not MIU."""
    return _unit_parts(one) == _unit_parts(other)


def _unit_parts(unit: str) -> list[list[str]]:
    def spelt(part: str) -> str:
        part = re.sub(r"^u(?=g$|[lL]$|mol$|M$)", "μ", _SPELLINGS.get(part, part))
        return re.sub(r"^([mμdn])l$", r"\1L", part)

    # A superscript is kept apart from the digits before it.
    unit = re.sub(r"[⁰¹²³⁴-⁹]+", lambda found: f"^{found[0]}", unit)
    unit = re.sub(r"(?<=[^\W\d])\^", "", unicodedata.normalize("NFKC", unit))
    products = (re.split(r"[\s*·⋅×]+|\.(?!\d)", each.strip()) for each in unit.split("/"))
    return [sorted(map(spelt, filter(None, parts))) for parts in products]


def entry_faults(view: View, patient: Patient, entry: Entry) -> Iterator[Fault]:
    match entry:
        case AdverseEvent():
            yield from _span_faults(view, patient, "onset_on", entry.onset_on, entry.ended_on)
            if entry.grade == FATAL and entry.serious is False:
                yield Fault("serious", "cannot be “no” for a grade 5 event, which is fatal")
        case DoseChange():
            yield from _span_faults(view, patient, "started_on", entry.started_on, entry.ended_on)
            yield from _dose_change_faults(entry)
        case Measurement():
            yield from _measurement_faults(view, patient, entry)
        case FollowUp():
            yield from _span_faults(view, patient, "through", entry.through, None)


def _span_faults(
    view: View, patient: Patient, field: str, start: date, end: date | None
) -> Iterator[Fault]:
    details = patient.details
    yield from date_faults(
        view, field, start, None if details.first_dose_on else details.enrolled_on
    )
    if details.first_dose_on and start < details.first_dose_on:
        text = f"must not be before the first dose, on {format_date(details.first_dose_on)}"
        yield Fault(field, text)
    if end:
        yield from date_faults(view, "ended_on", end)
        if end < start:
            yield Fault("ended_on", f"must not be before it began, on {format_date(start)}")


def _dose_change_faults(change: DoseChange) -> Iterator[Fault]:
    if change.ended_on and change.kind != "interruption":
        yield Fault(
            "ended_on", "is only for an interruption; a dose that goes back up is an increase"
        )
    if (change.dose is None) == (change.kind in ("reduction", "increase")):
        what = "required" if change.dose is None else "only"
        yield Fault("dose", f"is {what} for a reduction or an increase")


def _measurement_faults(view: View, patient: Patient, entry: Measurement) -> Iterator[Fault]:
    plan = view.trial.evidence_plan
    if (measure := plan.measure(entry.measure)) is None:
        known = words.listed(each.name for each in plan.measures)
        named = f"the trial's measures ({known})" if plan.measures else "a trial's named measures"
        yield Fault("measure", f"must be one of {named}; the statistician can add {entry.measure}")
        return
    at_baseline = measure.kind != "exposure" and folded(entry.visit) == folded(
        measure.baseline_visit
    )
    visits = [each.name for each in measure.visits]
    if visits and not at_baseline and folded(entry.visit) not in map(folded, visits):
        yield Fault("visit", f"must be one of those of {measure.name}: {words.listed(visits)}")
    if measure.kind == "exposure" and (entry.value or 0) < 0:
        yield Fault("value", "must not be negative for an exposure")
    first_dose = patient.details.first_dose_on
    if entry.taken_on and not at_baseline:
        yield from _span_faults(view, patient, "taken_on", entry.taken_on, None)
    elif entry.taken_on and first_dose and entry.taken_on > first_dose:
        text = f"must not be after the first dose, on {format_date(first_dose)}, for a baseline"
        yield Fault("taken_on", text)
    elif entry.taken_on:
        yield from date_faults(view, "taken_on", entry.taken_on)


def unit_faults(given: str | None, wanted: str | None, required: bool) -> Iterator[Fault]:
    if given is None:
        if wanted and required:
            yield Fault("unit", f"is required, and must be {wanted}")
    elif wanted is None:
        yield Fault("unit", f"must be left out, as this measure has none; it is {given}")
    elif not same_unit(given, wanted):
        yield Fault("unit", f"must be {wanted}, not {given}: BARD converts no unit")


def dosing_conflicts(patient: Patient, entries: Iterable[Entry]) -> Iterator[tuple[Entry, Fault]]:
    """A patient's changes of dose, held against each other."""
    changes = sorted((e for e in entries if isinstance(e, DoseChange)), key=lambda e: e.started_on)
    stops = [each for each in changes if each.kind == "discontinuation"]
    dose, changed_on = patient.treatment.received or 0.0, None
    for change in changes:
        if stops and change is not stops[0] and change.started_on > stops[0].started_on:
            text = f"must not be after the discontinuation, on {format_date(stops[0].started_on)}"
            yield change, Fault("started_on", text)
        elif change.dose is not None:
            lower = change.kind == "reduction"
            if change.started_on == changed_on:
                yield change, Fault("started_on", "is also the day of another change of dose")
            elif change.dose == dose or (change.dose < dose) != lower:
                text = f"must be {'under' if lower else 'over'} the dose before it, {dose:.15g}"
                yield change, Fault("dose", text)
            dose, changed_on = change.dose, change.started_on
