"""One round of work for a connection: read what is due, enter it, and write back.

REDCap is called between transactions, never inside one. Whatever is left undone stays due.
"""

from datetime import UTC, date, datetime, timedelta

from sqlalchemy import ColumnElement, or_, select
from sqlalchemy.orm import Session

from app import dates
from app.exchange.redcap.client import Rejected, Row
from app.exchange.redcap.intake import Intake
from app.exchange.redcap.items import items_of
from app.exchange.redcap.link import (
    client_of,
    find_connection,
    keep_project,
    layout_of,
    require_suitable,
)
from app.exchange.redcap.models import Connection, Record, activity
from app.exchange.redcap.project import GROUP, fetch_fields, fetch_project, require_every_group
from app.exchange.redcap.prompts import Prompt
from app.exchange.redcap.reading import Reading, by_record, fields_to_export, read_record
from app.exchange.redcap.writing import changes_for
from app.settings import Settings
from app.trials.commands.callers import Caller
from app.trials.record.state import Trial, folded
from app.trials.storage import store

# REDCap reads a time as its own, in a zone that it does not tell. A day covers any zone and a
# wrong clock besides, and reading a record again changes nothing.
_OVERLAP = timedelta(days=1)
_NEVER = datetime.max.replace(tzinfo=UTC)
_BATCH = 100
_LONGEST_WAIT_MINUTES = 60


class Superseded(Exception):
    """A person has paused or changed the connection since this round began."""


class Round:
    def __init__(self, session: Session, settings: Settings, connection: Connection) -> None:
        self.session, self.connection = session, connection
        self.revision, self.layout = connection.revision, layout_of(connection)
        self.client = client_of(session, settings, connection)
        self.code = store.code_of(session, connection.trial_id)
        self._dictionary_is_fresh = False

    def run(self) -> bool:
        """Gives whether there was anything to ask REDCap."""
        began, polling = dates.now(), self.connection.poll_due
        names = self._names(or_(Record.prompt != {}, Record.write_due_at <= began))
        if not (names or polling):
            return False
        trial = self._trial()
        if trial.practice:
            # A project is often moved to production straight from its rehearsal.
            self._refresh_dictionary()
            require_suitable(trial, self.layout.project)
        site = self.layout.mapping.read.get("site")
        grouped = site is not None and site.field == GROUP
        require_every_group(self.client, self.layout.project, grouped=grouped)
        if polling:
            names += self._changed(trial)
        # One that was let go of may have been renamed, which no trigger and no poll reports.
        names += self._names((Record.state != "assigned") & Record.seen.has_key("subject_id"))
        # Results come first, so that no dose is given in ignorance of a DLT that was waiting.
        assigned = set(self._names(Record.state == "assigned"))
        names = sorted(dict.fromkeys(names), key=lambda name: name not in assigned)
        # A code, a unit or a choice to be written may have changed since the last round.
        if names and not self._dictionary_is_fresh:
            if fetch_fields(self.client) != self.layout.project.fields:
                self._refresh_dictionary()
            self._dictionary_is_fresh = True
        for start in range(0, len(names), _BATCH):
            self._read(names[start : start + _BATCH], assigned)
        if polling:
            connection = self._locked()
            connection.poll_due, connection.polled_at = False, began
            connection.polled_sequence = trial.sequence
            self.session.commit()
        return True

    def _changed(self, trial: Trial) -> list[str]:
        connection, project = self.connection, self.layout.project
        if connection.polled_at and trial.sequence == connection.polled_sequence:
            since, known = connection.polled_at.astimezone(UTC) - _OVERLAP, []
        else:
            # A change on BARD's side, such as an amendment, may concern any record.
            since, known = None, self._names(Record.state != "missing")
        return [*by_record(project, self.client.export([project.identifier], since=since)), *known]

    def _read(self, names: list[str], assigned: set[str]) -> None:
        query = select(Record.name, Record.prompt).filter_by(connection_id=self.connection.id)
        # Noted before the export, which then holds every save that they speak of.
        prompts = dict(self.session.execute(query.where(Record.name.in_(names))).all())
        rows, trial = self._export(names), self._trial()
        items = items_of(trial.design)

        def turn(reading: Reading) -> tuple[bool, datetime, date]:
            """A last place goes to whoever asked first. A lost trigger left no time to go by."""
            prompt = Prompt.model_validate(prompts.get(reading.name, {}))
            save = prompt.saves.get(self.layout.mapping.enrolment_form, prompt.asked)
            day = reading.value("enrolled_on") or date.max
            # One that is about to be matched to its patient may bring results too.
            known = folded(reading.value("subject_id") or reading.name) in trial.patients
            return not (known or reading.name in assigned), save.at if save else _NEVER, day

        readings = [read_record(self.layout, items, name, rows.get(name, [])) for name in names]
        owed = [
            reading.name
            for reading in sorted(readings, key=turn)
            if (reading.complete or reading.name in prompts)
            and self._enter(reading, prompts.get(reading.name, {}))
        ]
        for name in owed:
            self._write(name)

    def _enter(self, reading: Reading, stored: dict[str, object]) -> bool:
        """Gives whether something is now to be written back."""
        session, prompt = self.session, Prompt.model_validate(stored)
        caller = Caller.redcap(self.connection.trial_id, prompt.author)
        with store.transaction(session, caller, self.code) as ledger:
            connection = self._locked()
            record = self._record(reading.name)
            if record is None:
                session.add(record := Record(connection_id=connection.id, name=reading.name))
                session.flush()
            if record.prompt != stored:
                # Saved again since the export; the job that this queued will read it afresh.
                return False
            record.prompt = {}
            if not reading.rows:
                self._note_missing(record)
                return False
            items = items_of(ledger.trial.design)
            polled_at = connection.polled_at
            Intake(session, ledger, self.layout, items, record, reading, prompt, polled_at).run()
            changes = changes_for(self.layout, ledger.trial, record, reading)
            if not (changes.rows or changes.problems):
                record.write_due_at, record.write_problem, record.write_failures = None, None, 0
            elif stored or record.write_due_at is None:
                record.write_due_at = ledger.now
            return record.write_due_at is not None and record.write_due_at <= ledger.now

    def _write(self, name: str) -> None:
        # Writing to a record that has been deleted would create it, so look again just before.
        rows = self._export([name]).get(name, [])
        # Under the lock, so that no identifier is corrected between the two.
        self._locked()
        trial, record = self._trial(), self._record(name)
        assert record is not None
        if not rows:
            self._note_missing(record)
            self.session.commit()
            return
        reading = read_record(self.layout, items_of(trial.design), name, rows)
        changes = changes_for(self.layout, trial, record, reading)
        sent = False
        try:
            if changes.rows:
                self.client.write(changes.rows)
                sent = True
        except Rejected as error:
            changes.problems.append(error.message)
        self._locked()
        if sent:
            record.written_at = dates.now()
            self.session.add(activity(record, "sent", " ".join(changes.summary)))
        self._schedule_write(record, " ".join(changes.problems) or None)
        self.session.commit()

    def _schedule_write(self, record: Record, problem: str | None) -> None:
        due: datetime | None = None
        if problem:
            minutes = min(2 ** min(record.write_failures, 10), _LONGEST_WAIT_MINUTES)
            due = dates.now() + timedelta(minutes=minutes)
            if problem != record.write_problem:
                self.session.add(activity(record, "failed", f"Not written back. {problem}"))
        record.write_due_at, record.write_problem = due, problem
        record.write_failures = record.write_failures + 1 if problem else 0

    def _refresh_dictionary(self) -> None:
        project, connection = fetch_project(self.client), self._locked()
        keep_project(connection, project)
        self.layout, self._dictionary_is_fresh = layout_of(connection), True
        self.session.commit()

    def _note_missing(self, record: Record) -> None:
        text = "REDCap has no such record. It may have been deleted or renamed."
        if record.state != "missing":
            self.session.add(activity(record, "failed", text))
        if record.subject_id is None:
            self.session.delete(record)
        else:
            record.state, record.reason, record.seen = "missing", text, {}
            record.write_due_at, record.write_problem, record.changed_at = None, None, dates.now()

    def _export(self, names: list[str]) -> dict[str, list[Row]]:
        rows = self.client.export(fields_to_export(self.layout), names)
        return by_record(self.layout.project, rows)

    def _names(self, condition: ColumnElement[bool]) -> list[str]:
        query = select(Record.name).where(Record.connection_id == self.connection.id, condition)
        return list(self.session.scalars(query.order_by(Record.triggered_at, Record.name)))

    def _trial(self) -> Trial:
        return store.read(self.session, Caller.redcap(self.connection.trial_id), self.code).trial

    def _record(self, name: str) -> Record | None:
        return self.session.get(Record, (self.connection.id, name), populate_existing=True)

    def _locked(self) -> Connection:
        connection = find_connection(self.session, id=self.connection.id, lock=True)
        if connection is None or connection.revision != self.revision:
            raise Superseded
        return connection
