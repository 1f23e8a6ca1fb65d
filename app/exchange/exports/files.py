"""The files that a trial can be exported as."""

from typing import Literal

from sqlalchemy.orm import Session

from app.errors import Refused
from app.exchange.exports import sheets
from app.exchange.exports.archive import write_archive
from app.exchange.exports.odm import write_odm
from app.tables.writing import write_csv, write_excel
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
]
BROKEN = (
    "This trial's record does not match its hashes, so an export would not be a true copy. "
    "Ask the operator to run “bard verify”."
)
_TABLES = {
    "patients": sheets.patients,
    "decisions": sheets.decisions,
    "audit-trail": sheets.audit_trail,
}


def export(session: Session, view: View, name: ExportName) -> tuple[bytes, str]:
    """The content, and a name to save it under. A one-site coordinator gets only their patients."""
    stem, _, ending = name.partition(".")
    if stem != "patients":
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
        tables = [make(view) for key, make in _TABLES.items() if stem in (key, "trial")]
        content = write_excel([*tables, sheets.about(view)])
    return content, f"{'PRACTICE-' * view.trial.practice}{view.trial.code}-{view.today}-{name}"
