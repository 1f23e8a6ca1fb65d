"""An import of evidence records no DLT, so it must not pass over one that a sheet marks."""

from contextlib import suppress

from app.exchange import rules
from app.exchange.evidence.layout import Layout
from app.exchange.imports.questions import Questions
from app.tables import cells
from app.tables.table import plain_words
from app.trials.commands.ledger import View
from app.trials.record.state import folded


def unrecorded_dlts(view: View, layout: Layout, questions: Questions) -> list[str]:
    """Asks about each patient whose DLT the trial lacks, and gives a note for each."""
    table, notes = layout.table, {}
    titles = {n: f"{text} {table.labels.get(n, '')}" for n, text in table.header.cells.items()}
    flags = {
        number
        for number, title in titles.items()
        if rules.OF_DLTS.search(title) and not rules.OF_EVALUABILITY.search(title)
    }
    for row in table.rows:
        marks = (n for n, text in row.cells.items() if _marks(text, n in flags))
        if not (number := next(marks, None)):
            continue
        patient = view.trial.patients.get(folded(row.text(layout.mapping.get("subject_id"))))
        if not patient or not view.access.sees(patient) or patient.dlt.status == "dlt":
            continue
        text = (
            f"The file marks a DLT of {patient.subject_id}, which the trial does not have. "
            "An import of evidence records no DLT: enter it on the patient's page."
        )
        where, about = layout.place(row.number, number), (patient.subject_id,)
        choices = {"evidence": "Import the evidence without it"}
        questions.ask(
            "dlt", about, text, choices, where=where, example=row.text(number), lasting="once"
        )
        notes[patient.subject_id] = text
    return list(notes.values())


def _marks(text: str, is_flag: bool) -> bool:
    """Under any other heading, such as Reason, the cell must say so itself."""
    if not is_flag:
        return len(text) < 30 and plain_words(text) in ("dlt", "dose limiting toxicity")
    with suppress(ValueError):
        return cells.parse_dlt(text) == "dlt"
    return True
