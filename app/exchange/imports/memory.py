"""The answers and columns that a trial keeps from one import for the next of the same shape."""

from collections.abc import Iterable

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.exchange.imports.models import ImportMemory
from app.exchange.imports.questions import SEEN, digest
from app.exchange.imports.report import Memory
from app.tables.table import Table
from app.trials.commands.ledger import View


def shape_of(view: View, tables: Iterable[Table]) -> str:
    """Files with the same headings. What one site's coordinator answers holds for no other site."""
    headings = sorted((table.kind, sorted(table.header.cells.values())) for table in tables)
    return digest(view.access.site, headings)


def recall(session: Session, view: View, shape: str) -> Memory:
    """Answers hold for one shape. That a column has codes of its own is a doubt in every shape."""
    rows = session.execute(
        select(ImportMemory.shape, ImportMemory.answers, ImportMemory.columns).where(
            ImportMemory.trial_id == view.trial.id
        )
    )
    memory = Memory()
    for of, answers, columns in rows:
        memory.answers |= {k: v for k, v in answers.items() if of == shape or k.startswith(SEEN)}
        memory.columns |= columns if of == shape else {}
    return memory


def keep(session: Session, view: View, shape: str, memory: Memory) -> None:
    """Within the import's transaction, whose lock on the trial also guards this row."""
    if memory != recall(session, view, shape):
        answers, columns = memory.answers, memory.columns
        session.merge(
            ImportMemory(trial_id=view.trial.id, shape=shape, answers=answers, columns=columns)
        )
