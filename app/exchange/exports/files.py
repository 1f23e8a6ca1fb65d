"""The files that a trial can be exported as."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from sqlalchemy.orm import Session

from app.errors import Refused
from app.exchange.evidence.sheets import FILES
from app.exchange.exports import registers, sheets
from app.exchange.exports.archive import write_archive
from app.exchange.exports.odm import write_odm
from app.tables.writing import Sheet, write_csv, write_excel
from app.trials.commands.ledger import View
from app.trials.storage import store

ExportName = Literal[
    "patients.csv",
    "patients.xlsx",
    "decisions.csv",
    "decisions.xlsx",
    "audit-trail.csv",
    "audit-trail.xlsx",
    "trial.xlsx",
    "odm.xml",
    "archive.json",
    "evidence.xlsx",
    "adverse-events.csv",
    "dose-changes.csv",
    "measurements.csv",
    "follow-up.csv",
    "slots.csv",
    "slots.xlsx",
    "meetings.csv",
    "meetings.xlsx",
    "addenda.csv",
    "addenda.xlsx",
]
BROKEN = (
    "This trial's record does not match its hashes, so an export would not be a true copy. "
    "Ask the operator to run “bard verify”."
)
_ALWAYS: dict[str, Callable[[View], Sheet]] = {
    "patients": sheets.patients,
    "decisions": sheets.decisions,
    "audit-trail": sheets.audit_trail,
}
_TABLES: dict[str, Callable[[View], Sheet]] = {
    **_ALWAYS,
    **{stem: partial(registers.evidence, holds=holds) for stem, holds in FILES.items()},
    "slots": registers.slots,
    "meetings": registers.meetings,
    "addenda": registers.addenda,
}
# These hold only what the caller may see.
_BY_SITE = ("patients", "evidence", *FILES, "slots")


def export(session: Session, view: View, name: ExportName) -> tuple[bytes, str]:
    """The content, and a name to save it under. A one-site coordinator gets only their patients."""
    stem, _, ending = name.partition(".")
    if stem not in _BY_SITE:
        view.access.require_all_sites()
    if not view.intact:
        raise Refused(BROKEN, code="ledger_broken")
    if stem == "archive":
        content = write_archive(view, store.released_key(session, view))
    elif stem == "odm":
        content = write_odm(view)
    elif ending == "csv":
        table = _TABLES[stem](view)
        content = write_csv(table.headings, table.rows)
    else:
        content = write_excel([*_workbook(view, stem), sheets.about(view)])
    return content, f"{'PRACTICE-' * view.trial.practice}{view.trial.code}-{view.today}-{name}"


def _workbook(view: View, stem: str) -> list[Sheet]:
    if stem != "trial":
        return [_TABLES[key](view) for key in (FILES if stem == "evidence" else [stem])]
    tables = {key: make(view) for key, make in _TABLES.items()}
    return [table for key, table in tables.items() if table.rows or key in _ALWAYS]
