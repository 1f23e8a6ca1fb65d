"""Entering a file's records through the trial's own commands, which hold the rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from pydantic import ValidationError

from app.dates import format_date
from app.engine.base.faults import Fault, faults_from
from app.errors import BardError, Invalid
from app.exchange.columns import DLT_DETAILS
from app.exchange.identifiers import earlier_holders
from app.exchange.imports.records import Record, Source
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.ledger import Ledger
from app.trials.commands.results import is_further_scan
from app.trials.record import events
from app.trials.record.state import Patient, folded

_DETAILS = ("enrolled_on", "first_dose_on", "site", "stage2_eligible")


class Entry:
    """`origin` names the file in each event; `reason` is the person's, for corrections."""

    def __init__(self, ledger: Ledger, source: Source, origin: str, reason: str | None) -> None:
        self.ledger, self.source, self.origin, self.reason = ledger, source, origin, reason
        self.corrected: set[str] = set()
        self.undated = self.undated_dlts = self.kept = 0
        # The file's names for the cohorts that it has entered or matched, in order.
        self._cohorts: dict[str, int] = {}

    def update(self, record: Record, patient: Patient) -> None:
        """Fills in and corrects. An empty cell never removes what is recorded."""
        trial, given = self.ledger.trial, record.values
        if "cohort" in given and patient.enrolment.cohort:
            self._cohorts[folded(given["cohort"])] = patient.enrolment.cohort
        level = level_of(record)
        if level and trial.dose_id(level) not in (patient.dose_id, self._received_id(patient)):
            assigned = trial.name(patient.dose_id)
            text = f"is not what {patient.subject_id} was assigned, {assigned}, which stands"
            self._refuse(record, "dose", f"{text}; another dose goes under Dose received")
        elif given.get("assignment", patient.enrolment.assignment) != patient.enrolment.assignment:
            kind = patient.enrolment.assignment
            self._refuse(record, "assignment", f"is not how the patient was assigned ({kind})")
        else:
            self._record_dose(record, patient)
            # A later start may fit only the new results' dates, an earlier one only the old.
            old = patient.details
            later = given.get("enrolled_on", date.min) > old.enrolled_on or (
                given.get("first_dose_on", date.min) > (old.first_dose_on or date.max)
            )
            if later and "first_dose_on" in given and not old.first_dose_on:
                # "No DLT" may be waiting for it.
                self._correct(record, patient, {"first_dose_on": given["first_dose_on"]}, {})
            steps = [self._correct_details, self._record_course]
            for step in reversed(steps) if later else steps:
                step(record, patient)

    def add(self, record: Record) -> None:
        given, trial, level = record.values, self.ledger.trial, level_of(record)
        if "enrolled_on" not in self.source.mapping and "first_dose_on" in given:
            given["enrolled_on"] = given["first_dose_on"]
        if folded(record.subject_id) not in trial.patients and (
            earlier := earlier_holders(trial, record.subject_id)
        ):
            now = earlier[-1].subject_id if self.ledger.access.sees(earlier[-1]) else "another"
            text = f"was corrected to {now} in BARD, so correct the file too"
            self._refuse(record, "subject_id", f"{text}; if it is a new patient, enrol them here")
        elif level is None and "enrolled_on" not in given:
            text = "is not a patient of this trial; a new one needs a date of enrolment and a dose"
            if alike := self.ledger.lookalikes(record.subject_id):
                text = f"is not a patient of this trial, though {alike[0]} is; write it in full"
            self._refuse(record, "subject_id", text)
        elif level is None or "enrolled_on" not in given:
            key = "dose" if level is None else "enrolled_on"
            self._refuse(record, key, "is required for a new patient")
        else:
            with self._blamed_on(record):
                self.ledger.access.require_site(given.get("site", self.ledger.access.site))
                request = requests.PastAssignment(
                    subject_id=record.subject_id,
                    dose_level=level,
                    assignment=given.get("assignment"),
                    factors=_factors(record),
                    reason=self._why(record),
                    **{key: given[key] for key in _DETAILS if key in given},
                )
                cohorts, begins = len(trial.cohorts), self._begins_cohort(record, level)
                patient = commands.import_assignment(self.ledger, request, begins).patient
                if "cohort" in given and patient.enrolment.cohort:
                    self._cohorts[folded(given["cohort"])] = patient.enrolment.cohort
                if len(trial.cohorts) != cohorts:
                    self._require_latest(patient)
                self._record_dose(record, patient)
                self._record_course(record, patient)

    def _begins_cohort(self, record: Record, level: int) -> bool | None:
        """None where the file does not say."""
        trial, name = self.ledger.trial, folded(record.values.get("cohort", ""))
        if not name or record.values.get("assignment", "escalation") != "escalation":
            return None
        # Imported patients join the latest cohort, even one that skips a level.
        latest = trial.open_cohort if trial.conducted else trial.cohorts[-1]
        if name not in self._cohorts:
            # A cohort that began before this file may go on under a name not yet seen.
            return True if latest.number in self._cohorts.values() else None
        if self._cohorts[name] != latest.number:
            text = (
                "is a cohort that a later one had followed; check the date, mark the patient as "
                "backfill, or leave this column unread if it names dose groups"
            )
            raise Invalid.field("cohort", text)
        if trial.dose_id(level) != latest.dose_id:
            dose = trial.name(latest.dose_id)
            raise Invalid.field("dose", f"is not the dose of the rest of this cohort, {dose}")
        return False

    def _require_latest(self, patient: Patient) -> None:
        """A forgotten patient must not take the trial back to their dose."""
        for other in self.ledger.trial.patients.values():
            day = other.details.enrolled_on
            if other.enrolment.cohort and day > patient.details.enrolled_on:
                text = f"is before a later cohort began ({format_date(day)}); record this patient"
                raise Invalid.field("enrolled_on", f"{text} as assigned on paper instead")

    def _correct_details(self, record: Record, patient: Patient) -> None:
        old = patient.details.model_dump()
        details = {key: record.values[key] for key in _DETAILS if key in record.values}
        details = {key: value for key, value in details.items() if not _same(value, old[key])}
        factors = {n: v for n, v in _factors(record).items() if v != old["factors"].get(n)}
        self._correct(record, patient, details, factors)

    def _correct(
        self, record: Record, patient: Patient, details: dict[str, Any], factors: dict[str, Any]
    ) -> None:
        old = patient.details.model_dump()
        if details or factors:
            corrects = any(old[key] is not None for key in details) or any(
                name in old["factors"] for name in factors
            )
            with self._blamed_on(record):
                why = self._why(record, corrects)
                request = requests.Correction(**details, factors=factors, reason=why)
                commands.correct_patient(self.ledger, patient.subject_id, request)

    def _received_id(self, patient: Patient) -> str | None:
        """An amendment may since have put the amount on the ladder."""
        given = patient.treatment
        return self.ledger.trial.ladder.identity(given.received, given.received_id)

    def _record_dose(self, record: Record, patient: Patient) -> None:
        amount, level = map(record.values.get, ("dose_received", "received_level"))
        if level:
            recorded = self.ledger.trial.dose_id(level) == self._received_id(patient)
        else:
            recorded = amount in (None, patient.treatment.received or 0)
        if not recorded:
            with self._blamed_on(record, dose="dose_received"):
                corrects = patient.treatment.status != "as_assigned" or not self.is_new(patient)
                why = self._why(record, corrects)
                dose = requests.DoseGiven(dose=amount or None, level=level, reason=why)
                commands.record_dose(self.ledger, patient.subject_id, dose)

    def _record_course(self, record: Record, patient: Patient) -> None:
        """The results and a withdrawal."""
        given, ledger, subject_id = record.values, self.ledger, patient.subject_id
        for key, command, request in _RESULTS:
            old, day = getattr(patient, key), given.get(f"{key}_assessed_on")
            details = _new_details(record, patient) if key == "dlt" else {}
            status = given.get(key, old.status)
            if key not in given:
                self.kept += key in self.source.mapping and old.status != "pending"
                day = None
            if details and status != "dlt":
                self._refuse(record, f"dlt_{next(iter(details))}", "is only for a DLT")
            elif status != old.status or day not in (None, old.assessed_on) or details:
                day = day or (old.assessed_on if status == old.status else None)
                if day is None and status == "dlt":
                    day = self._end_of_window(record, patient)
                self.undated += day is None
                columns = {field: column for column, field in DLT_DETAILS.items()}
                columns["assessed_on"] = f"{key}_assessed_on" if day else key
                with self._blamed_on(record, **columns):
                    why = self._why(record, _corrects(old, status, day or ledger.today, details))
                    result = request(
                        status=status, assessed_on=day or ledger.today, reason=why, **details
                    )
                    command(ledger, subject_id, result)
        if given.get("withdrawn_on", patient.withdrawn_on) != patient.withdrawn_on:
            with self._blamed_on(record):
                why = self._why(record, patient.withdrawn_on is not None)
                withdrawal = requests.Withdrawal(withdrawn_on=given["withdrawn_on"], reason=why)
                commands.withdraw(ledger, subject_id, withdrawal)

    def _end_of_window(self, record: Record, patient: Patient) -> date | None:
        """Dated today, a DLT would pass for one after its window, which the file does not say."""
        end = self.ledger.trial.window_end_of(patient.details)
        if not end or end >= self.ledger.today or record.late or "dlt_onset_on" in record.values:
            return None
        self.undated_dlts += 1
        return end

    def is_new(self, patient: Patient) -> bool:
        return self.ledger.trial.events[patient.sequence - 1].at == self.ledger.now

    def _why(self, record: Record, corrects: bool = False) -> str:
        where = f"{self.origin}, {self.source.place(record.row)}."
        if corrects:
            self.corrected.add(record.subject_id)
        return f"{self.reason}\n{where}" if corrects and self.reason else where

    def _refuse(self, record: Record, key: str, message: str) -> None:
        if key == "dose_level":
            key = "dose"
        elif key == "enrolled_on" and key not in self.source.mapping:
            key = "first_dose_on" if "first_dose_on" in record.values else key
        elif key == "assignment" and key not in self.source.mapping:
            key = "cohort" if "assignment" in record.values else key
        self.source.refuse(record.rows.get(key, record.row), key, message)

    @contextmanager
    def _blamed_on(self, record: Record, **columns: str) -> Iterator[None]:
        """Ties what a command refuses to its cell. `columns` renames the command's fields."""
        try:
            yield
        except (ValidationError, BardError) as error:
            if isinstance(error, ValidationError):
                faults = faults_from(error)
            elif error.code == "window_open" and error.faults[0].field == "status":
                faults = [Fault("dlt", error.faults[0].message)]
            elif error.code == "window_open" and columns["assessed_on"] == "dlt":
                faults = [Fault("dlt", "cannot be known yet: the DLT window is still open")]
            else:
                faults = error.faults or [Fault("subject_id", error.message)]
            for fault in faults:
                self._refuse(record, columns.get(fault.field, fault.field), fault.message)


_RESULTS: tuple[tuple[str, Any, Any], ...] = (
    ("dlt", commands.record_dlt, requests.DltResult),
    ("grade2", commands.record_grade2, requests.Grade2Result),
    ("response", commands.record_response, requests.ResponseResult),
)


def _new_details(record: Record, patient: Patient) -> dict[str, Any]:
    """Of a DLT, by field. Those that the file lacks stay as they are."""
    given = {
        field: record.values[key] for key, field in DLT_DETAILS.items() if key in record.values
    }
    return {f: value for f, value in given.items() if not _same(value, getattr(patient.dlt, f))}


def _corrects(old: Any, status: str, day: date | None, details: dict[str, Any]) -> bool:
    """Neither a later scan does, nor saying more of a DLT."""
    new = old.model_copy(update={"status": status, "assessed_on": day, **details})
    if isinstance(old, events.Dlt) and old.status == "dlt":
        return not events.DltRecorded(subject_id="", old=old, new=new).adds_details
    if isinstance(old, events.Response) and is_further_scan(old, new):
        return False
    return bool(old.status != "pending")


def level_of(record: Record) -> int | None:
    return record.values.get("dose") or record.values.get("dose_level")


def _factors(record: Record) -> dict[str, Any]:
    named = {key.removeprefix("factors."): key for key in record.values}
    return {name: record.values[key] for name, key in named.items() if name != key}


def _same(first: object, second: object) -> bool:
    if isinstance(first, str) and isinstance(second, str):
        return folded(first) == folded(second)
    return first == second
