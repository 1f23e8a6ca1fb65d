"""The files chosen for one import: a table of patients, or an SDTM delivery."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from app.errors import Invalid, TooLarge
from app.exchange.imports import commands
from app.exchange.imports.mapping import mapped, recogniser
from app.exchange.sdtm.datasets import Dataset, domain_of
from app.exchange.sdtm.delivery import Delivery, File
from app.tables.reading import read_tables
from app.tables.table import Table, unreadable
from app.tables.together import Together
from app.trials.commands.ledger import View

_DEFINE_XML = b"www.cdisc.org/ns/def/"
_OWN_COLUMNS = {"dose", "dose_level", "dlt", "response"}


def read_upload(
    session: Session, view: View, uploaded: Sequence[tuple[str, bytes]], sheet: str | None = None
) -> Table | Delivery:
    """`uploaded` has each file's name and content."""
    files = [File(commands.shown_name(name), content) for name, content in uploaded]
    together = Together([file.content for file in files])
    if len(files) == 1:
        table = commands.read_file(session, view, files[0].content, sheet)
        has_domains = {"DM", "EX"} <= {name.upper() for name in table.sheets} and not sheet
        if not (has_domains or _is_domain(view, table)):
            return table
        if sheet or len(table.sheets) < 2:
            return Delivery(files, [Dataset(files[0].name, table)])
    view.require("record")
    session.rollback()
    datasets = [each for file in files for each in _datasets(view, file, together)]
    if any(each.domain for each in datasets):
        return Delivery(files, datasets)
    if len(files) == 1:
        return table
    raise unreadable("None of these is an SDTM domain. Import other tables one file at a time.")


def _is_domain(view: View, table: Table) -> bool:
    """DM to which someone has added doses or results is a table of patients."""
    domain = domain_of(table)
    if domain == "DM":
        return _OWN_COLUMNS.isdisjoint(mapped(table, view.trial.design, {}))
    return domain is not None


def _datasets(view: View, file: File, together: Together) -> list[Dataset]:
    if _DEFINE_XML in file.content[:5000]:
        return []
    try:
        tables = read_tables(file.content, recognise=recogniser(view.trial.design))
    except (Invalid, TooLarge) as error:
        raise type(error)(f"{file.name}: {error.message}", code=error.code) from None
    together.count(tables)
    return [Dataset(f"{file.name} ({t.sheet})" if tables[1:] else file.name, t) for t in tables]
