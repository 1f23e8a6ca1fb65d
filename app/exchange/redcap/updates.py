"""An assigned patient's results and corrections, entered through the trial's own commands.

A value is entered when it changes in REDCap. One that merely differs from BARD's, as after a
correction made here, is reported and left for a person to settle.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from pydantic import ValidationError

from app.dates import format_date
from app.engine.base.faults import faults_from
from app.engine.base.reasons import amount_words
from app.errors import BardError, Invalid
from app.exchange.columns import DLT_DETAILS
from app.exchange.redcap.doses import Received, level_received, received_at
from app.exchange.redcap.items import AFTER_ENROLMENT, PARTS, Item
from app.exchange.redcap.prompts import Prompt
from app.exchange.redcap.reading import RESULTS, Found, Reading
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.ledger import Ledger
from app.trials.commands.results import is_further_scan
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.state import Patient, folded

_NOT_PATIENT_DATA = ("subject_id", "ready")
_OF_A_RESULT = {"assessed_on": "Its date", "onset_on": "Its onset"}
_RESULT_COMMANDS: dict[str, tuple[Any, Any]] = {
    "dlt": (commands.record_dlt, requests.DltResult),
    "grade2": (commands.record_grade2, requests.Grade2Result),
    "response": (commands.record_response, requests.ResponseResult),
}


@dataclass(frozen=True)
class Sighting:
    """An item's value at the last reading, as it is stored."""

    value: str | None
    problem: str | None = None
    # A refused value is not tried again by a poll: "no DLT" must not come true by waiting.
    refused: bool = False
    # But one that lacks only the date of the first dose is, for as long as BARD has no result.
    undated: bool = False
    # So is a DLT that began after its window, since its onset may be corrected or signed for.
    late: bool = False


def explained(error: BardError | ValidationError, items: dict[str, Item]) -> str:
    faults = faults_from(error) if isinstance(error, ValidationError) else error.faults
    labels = {key: item.label for key, item in items.items()} | _OF_A_RESULT
    sentences = [f"{labels.get(f.field, 'The value')} {f.message.rstrip('.')}." for f in faults]
    return " ".join(sentences) or str(error)


@dataclass
class Update:
    ledger: Ledger
    items: dict[str, Item]
    patient: Patient
    reading: Reading
    prompt: Prompt
    project_id: str

    def run(self, seen: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Gives what to remember, and in words what was entered."""
        keys = [key for key in self.items if key not in (*_NOT_PATIENT_DATA, *PARTS)]
        sightings, entered = self._settle(keys, seen)
        # While the DLT itself is refused or in dispute, that says all there is to say.
        if self.patient.dlt.status == "dlt" == self.reading.value("dlt"):
            of_details, also = self._settle(DLT_DETAILS, seen)
            sightings, entered = sightings | of_details, entered + also
        if renamed := self._identity_problem():
            sightings["subject_id"] = Sighting(None, renamed)
        return {key: asdict(sighting) for key, sighting in sightings.items()}, entered

    def _settle(
        self, keys: Iterable[str], seen: dict[str, Any]
    ) -> tuple[dict[str, Sighting], list[str]]:
        sightings, due, entered = {}, [], []
        for key in keys:
            last = Sighting(**seen[key]) if key in seen else None
            if sighting := self._without_entering(key, last):
                sightings[key] = sighting
            else:
                due.append(key)
        # Twice, since a corrected date of enrolment and its results may each need the other first.
        for key in due * 2:
            if key not in sightings or sightings[key].refused:
                found, label = self.reading.found[key], self.items[key].label
                try:
                    self._enter(key, found)
                except (BardError, ValidationError) as error:
                    problem = f"{label} was not recorded. {explained(error, self.items)}"
                    undated, late = self._is_undated(error), _is_late(error)
                    sightings[key] = Sighting(_remembered(found), problem, True, undated, late)
                else:
                    sightings[key] = Sighting(_remembered(found))
                    entered.append(f"{label}: {self._shown(key, found.value, found.day)}.")
        return sightings, entered

    def _is_undated(self, error: Exception) -> bool:
        too_soon = isinstance(error, BardError) and error.code == "window_open"
        return too_soon and self.ledger.trial.window_end_of(self.patient.details) is None

    def _identity_problem(self) -> str | None:
        given, kept = self.reading.value("subject_id"), self.patient.subject_id
        if given and folded(given) != folded(kept):
            text = f"Subject is now {given} in REDCap, but was enrolled as {kept}, which stands."
            return f"{text} If {given} is right, correct the identifier in BARD."
        return None

    def _without_entering(self, key: str, last: Sighting | None) -> Sighting | None:
        """None if REDCap's value is to be entered."""
        found, label = self.reading.found.get(key), self.items[key].label
        value, day = self._held(key)
        before = last.value if last else None
        if key in self.reading.faults:
            return Sighting(before, self.reading.faults[key])
        if found is None:
            # An emptied field removes nothing, least of all a DLT.
            if before and value is not None and key in AFTER_ENROLMENT and not self.prompt.asked:
                text = f"{label} is no longer on a complete form in REDCap. BARD keeps "
                return Sighting(before, f"{text}“{self._shown(key, value, day)}”.")
            return Sighting(None)
        now = _remembered(found)
        as_assigned = key == "dose_received" and found.value == self._received()
        if as_assigned or (_same(found.value, value) and found.day in (None, day)):
            return Sighting(now)
        changed = before not in (now, self._as_amount(key, found))
        if self.prompt.asked or (
            changed and (last or value is None or self._is_further(key, found))
        ):
            return None
        if last and ((last.undated and value is None) or (last.late and value != "dlt")):
            return None
        if last and last.refused and not last.undated:
            return None if found.form in self.prompt.saves else last
        theirs, ours = self._shown(key, found.value, found.day), self._shown(key, value, day)
        return Sighting(now, f"{label} is “{theirs}” in REDCap but “{ours}” in BARD.")

    def _is_further(self, key: str, found: Found) -> bool:
        return key == "response" and is_further_scan(
            self.patient.response, events.Response(status=found.value, assessed_on=found.day)
        )

    def _as_amount(self, key: str, found: Found) -> str:
        """As it was remembered before an amendment gave its amount a second schedule."""
        trial = self.ledger.trial
        level = level_received(trial.design, found.value) if key == "dose_received" else None
        return str(trial.dose(level)) if level else _remembered(found)

    def _received(self) -> Received:
        trial, given = self.ledger.trial, self.patient.treatment
        if given.received_id:
            return received_at(trial.design, trial.level(given.received_id))
        return given.received or 0

    def _held(self, key: str) -> tuple[Any, date | None]:
        """BARD's value, or None if nothing has been recorded, and its date."""
        patient = self.patient
        if key in RESULTS:
            result = getattr(patient, key)
            return (None if result.status == "pending" else result.status), result.assessed_on
        if key == "dose_received":
            return (None if patient.treatment.status == "as_assigned" else self._received()), None
        if key in DLT_DETAILS:
            return getattr(patient.dlt, DLT_DETAILS[key]), None
        if key == "withdrawn_on":
            return patient.withdrawn_on, None
        if key.startswith("factors."):
            return patient.details.factors.get(key.removeprefix("factors.")), None
        return getattr(patient.details, key), None

    def _enter(self, key: str, found: Found) -> None:
        ledger, subject_id, value = self.ledger, self.patient.subject_id, found.value
        reason = f"REDCap project {self.project_id}, record {self.reading.name}, {found.place}."
        if key in DLT_DETAILS:
            self._enter_dlt(self.patient.dlt.assessed_on, reason, {DLT_DETAILS[key]: value})
        elif value == "dlt" == key and self.patient.dlt.status != "dlt":
            self._enter_new_dlt(found.day or ledger.today, reason)
        elif key in RESULTS:
            if value == "no_dlt" and found.day is None:
                raise Invalid.field("assessed_on", "is required for “no DLT”")
            command, request = _RESULT_COMMANDS[key]
            result = request(status=value, assessed_on=found.day or ledger.today, reason=reason)
            command(ledger, subject_id, result)
        elif key == "dose_received":
            level = level_received(ledger.trial.design, value)
            given = requests.DoseGiven(
                level=level, dose=None if level else value or None, reason=reason
            )
            commands.record_dose(ledger, subject_id, given)
        elif key == "withdrawn_on":
            withdrawal = requests.Withdrawal(withdrawn_on=value, reason=reason)
            commands.withdraw(ledger, subject_id, withdrawal)
        else:
            name = key.removeprefix("factors.")
            change = {key: value} if name == key else {"factors": {name: value}}
            correction = requests.Correction(**change, reason=reason)
            commands.correct_patient(ledger, subject_id, correction)

    def _enter_new_dlt(self, day: date, reason: str) -> None:
        """With its details, so that it is one event. Only a late onset holds it up."""
        found = self.reading.found
        details = {name: found[key].value for key, name in DLT_DETAILS.items() if key in found}
        onset = {name: value for name, value in details.items() if name == "onset_on"}
        for given in filter(None, (details, onset)):
            try:
                return self._enter_dlt(day, reason, given)
            except (BardError, ValidationError) as error:
                if _is_late(error):
                    raise
        return self._enter_dlt(day, reason, {})

    def _enter_dlt(self, day: date | None, reason: str, details: dict[str, Any]) -> None:
        result = requests.DltResult(status="dlt", assessed_on=day, reason=reason, **details)
        commands.record_dlt(self.ledger, self.patient.subject_id, result)

    def _shown(self, key: str, value: Any, day: date | None) -> str:
        if key == "dose_received":
            design, dose = self.ledger.trial.design, self._received() if value is None else value
            if level := level_received(design, dose):
                return design.level_name(level)
            return amount_words(float(dose), design.dose_unit) if dose else "Never dosed"
        if key in RESULTS:
            return words.RESULTS[value or "pending"] + (f", {format_date(day)}" if day else "")
        if isinstance(value, bool):
            return "Yes" if value else "No"
        if isinstance(value, date):
            return format_date(value)
        return f"{value:.10g}" if isinstance(value, float | int) else value or "empty"


def _is_late(error: Exception) -> bool:
    return isinstance(error, BardError) and error.code == "dlt_after_window"


def _remembered(found: Found) -> str:
    return f"{found.value} {found.day or ''}".strip()


def _same(first: object, second: object) -> bool:
    if isinstance(first, str) and isinstance(second, str):
        return folded(first) == folded(second)
    return first == second
