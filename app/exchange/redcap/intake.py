"""What becomes of a record that has been read: when it may enrol, and what is then recorded."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.dates import format_date
from app.errors import BardError, Invalid
from app.exchange.imports.questions import Questions
from app.exchange.imports.report import ImportReport
from app.exchange.imports.twins import Twins
from app.exchange.redcap import renames, writing
from app.exchange.redcap.entries import read_repeats
from app.exchange.redcap.entry_updates import EntryUpdate
from app.exchange.redcap.items import AFTER_ENROLMENT, Item
from app.exchange.redcap.link import Layout
from app.exchange.redcap.models import QUESTIONS, ActivityKind, Record, RecordState, activity
from app.exchange.redcap.prompts import Prompt
from app.exchange.redcap.reading import Reading, typed_at_enrolment
from app.exchange.redcap.updates import Update, explained
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.ledger import Ledger
from app.trials.dosing import pending
from app.trials.record.state import Patient, folded

# After this long the site has stopped waiting for a dose, and may have found one elsewhere.
PATIENCE_HOURS = 4
_LATE = f"BARD could not read the form within {PATIENCE_HOURS} hours of its being saved."
_BY_DATE = " Once the wait is over, the form needs the new date of enrolment."
_DOSED = "It already has a dose in REDCap, so it may be a renamed record or an earlier patient."
_TWIN = (
    "BARD already has {twin}, who may be the same patient as {subject_id}. If so, make the two "
    "identifiers the same. Release it only if it is another patient's."
)
_CORRECTED = (
    "{old} was corrected to {new} in BARD. If this is that patient's record, make its subject "
    "{new} in REDCap too, or rename it."
)


@dataclass
class Intake:
    """One record, under the trial's lock. Nothing here calls REDCap."""

    session: Session
    ledger: Ledger
    layout: Layout
    items: dict[str, Item]
    record: Record
    reading: Reading
    prompt: Prompt
    # Whatever is new in the reading was saved after this.
    polled_at: datetime | None

    def run(self) -> None:
        record, reading = self.record, self.reading
        if record.state != "assigned":
            self._consider_enrolment()
        if record.state == "assigned":
            self._update(self.ledger.patient(record.subject_id or ""))
        else:
            record.site = reading.value("site")
        record.entered = typed_at_enrolment(self.layout, reading)

    def _consider_enrolment(self) -> None:
        reading, record, mapped = self.reading, self.record, self.layout.mapping.read
        subject_id = reading.value("subject_id") if "subject_id" in mapped else reading.name
        patient = self.ledger.trial.patients.get(folded(subject_id or ""))
        asked = self.prompt.asked is not None and self._is_recent(self.prompt.asked.at)
        earlier = renames.without_a_record(
            self.session, record, self.ledger.trial, subject_id or ""
        )
        if reading.complete and patient:
            self._link(patient, asked, earlier)
        elif renames.is_let_go(record):
            return
        elif earlier and reading.complete:
            text = _CORRECTED.format(old=subject_id, new=earlier.subject_id)
            self._settle("held", f"{text} If it is a new patient's, enrol them in BARD first.")
        elif record.state == "held" and not asked:
            return
        elif not reading.complete:
            self._settle("waiting", "The enrolment form is not complete.")
        elif not reading.is_offered(self.layout):
            self._settle("waiting", "The patient is not marked as ready to enrol.")
        elif asked:
            self._enrol(subject_id)
        elif writing.doses_in(self.layout, reading):
            self._settle("held", _DOSED)
        elif twin := self._twin(subject_id or ""):
            self._settle("held", _TWIN.format(subject_id=subject_id, twin=twin))
        elif saved_after := self._saved_after():
            if self._is_recent(saved_after):
                self._enrol(subject_id)
            else:
                self._settle("refused", _LATE)

    def _twin(self, subject_id: str) -> str | None:
        """A patient with a like identifier, whom no record of their own shows to be another."""
        query = select(Record.subject_id).filter_by(connection_id=self.record.connection_id)
        linked = set(self.session.scalars(query.filter_by(state="assigned")))
        others = [each for each in self.ledger.patients if each.subject_id not in linked]
        # Asked as a file would be. Here the answer is to release the record, or to rename it.
        report = ImportReport(practice=False, sheets=[], headings=[], columns={})
        twins = Twins(others, Questions(report, self.ledger.trial.ladder))
        twins.ask(subject_id, [self.reading.name], self.reading.value("enrolled_on"), "")
        offered = {choice.value for question in report.questions for choice in question.choices}
        return next((p.subject_id for p in others if f"patient_{p.sequence}" in offered), None)

    def _saved_after(self) -> datetime | None:
        """The earliest that a new save of the enrolment form can have been; None if none was."""
        if save := self.prompt.saves.get(self.layout.mapping.enrolment_form):
            return save.at
        typed, before = typed_at_enrolment(self.layout, self.reading), self.record.entered
        changed = any(before.get(name, value) != value for name, value in typed.items())
        return self.polled_at if changed or self.record.state != "refused" else None

    def _is_recent(self, moment: datetime) -> bool:
        return self.ledger.now - moment < timedelta(hours=PATIENCE_HOURS)

    def _enrol(self, subject_id: str | None) -> None:
        try:
            patient = commands.enrol(self.ledger, self._request(subject_id)).patient
        except (BardError, ValidationError) as error:
            reason = explained(error, self.items)
            if isinstance(error, BardError) and error.code == "missing_factor":
                reason += " A value counts once its form is complete."
            if isinstance(error, commands.NoPlace) and (
                "place_expected_on" in error.details or pending.follow_up(self.ledger.trial)
            ):
                reason += _BY_DATE
            self._settle("refused", reason, always_tell=True)
        else:
            dose = self.ledger.trial.name(patient.dose_id)
            self._assign(patient, f"Enrolled at {dose} ({patient.enrolment.assignment}).")

    def _request(self, subject_id: str | None) -> requests.Enrolment:
        reading = self.reading
        if faults := [text for key, text in reading.faults.items() if key not in AFTER_ENROLMENT]:
            raise Invalid(" ".join(faults))
        given = {key: reading.value(key) for key in ("enrolled_on", "site", "stage2_eligible")}
        factors = {
            key.removeprefix("factors."): found.value
            for key, found in reading.found.items()
            if key.startswith("factors.")
        }
        given |= {"subject_id": subject_id, "factors": factors}
        return requests.Enrolment(**{k: value for k, value in given.items() if value is not None})

    def _link(self, patient: Patient, asked: bool, earlier: Patient | None) -> None:
        """The trial has this patient already: enrolled by hand, on paper, or imported."""
        name, design = patient.subject_id, self.ledger.trial.design
        level = self.ledger.trial.level(patient.dose_id)
        # Where it could be either of two patients, a person's word is not enough.
        trusted = asked and not earlier
        query = select(Record.name).filter_by(
            connection_id=self.record.connection_id, subject_id=name, state="assigned"
        )
        if other := self.session.scalar(query):
            self._settle("refused", f"{name} is already enrolled, from record {other}.")
        elif earlier and not asked:
            text = _CORRECTED.format(old=name, new=earlier.subject_id)
            self._settle("held", f"{text} Release it only if it is for the present {name}.")
        elif not trusted and self.reading.value("enrolled_on") != patient.details.enrolled_on:
            day = format_date(patient.details.enrolled_on)
            self._settle("held", f"BARD already has {name}, enrolled on another day ({day}).")
        elif not trusted and not writing.agrees(self.layout, self.reading, level, design):
            ours = f"BARD already has {name} at {design.level_name(level)}"
            self._settle("held", f"{ours}, and REDCap has another dose, or one that is unclear.")
        else:
            self._assign(patient, f"Matched to {name}, who was already enrolled.")

    def _assign(self, patient: Patient, text: str) -> None:
        record = self.record
        renames.take_over(self.session, record, patient)
        record.state, record.reason, record.subject_id = "assigned", None, patient.subject_id
        self._tell("recorded", text)

    def _settle(self, state: RecordState, reason: str, *, always_tell: bool = False) -> None:
        is_news = (state, reason) != (self.record.state, self.record.reason)
        self.record.state, self.record.reason = state, reason
        if state != "waiting" and (is_news or always_tell):
            self._tell(
                "failed", reason if renames.is_let_go(self.record) else f"Not enrolled. {reason}"
            )

    def _update(self, patient: Patient) -> None:
        record, known = self.record, self.record.data_problems
        update = Update(
            self.ledger, self.items, patient, self.reading, self.prompt, self.layout.project.id
        )
        seen, entered = update.run(record.seen)
        origin = f"REDCap project {self.layout.project.id}, record {record.name}"
        # As the results above have left the patient.
        patient = self.ledger.patient(patient.subject_id)
        repeats = read_repeats(
            self.layout, self.ledger.trial, patient.subject_id, self.reading.rows
        )
        asked, mapped = self.prompt.asked is not None, self.layout.mapping.read
        entries = EntryUpdate(self.ledger, patient, origin, asked, mapped)
        entered += entries.run(repeats, record.seen)
        if raised := [q.model_dump(mode="json") for q in self.reading.questions.asked.values()]:
            seen[QUESTIONS] = {"value": None, "problem": None, "asked": raised}
        record.seen = seen | entries.seen
        record.site = patient.details.site
        if entered:
            self._tell("recorded", " ".join(entered))
        for problem in record.data_problems:
            if problem not in known:
                self._tell("failed", problem)

    def _tell(self, kind: ActivityKind, text: str) -> None:
        self.record.changed_at = self.ledger.now
        self.session.add(activity(self.record, kind, text))
