"""Designs and trials with something of everything, and a reader of Word files."""

from io import BytesIO

import docx
from docx.oxml.ns import qn

from app.engine.design import Design
from app.reports.word import word_file
from app.trials import commands
from app.trials.commands import requests
from tests.support.trials import RULES, SEEKING_RULES, Scenario, days_ago

MARKUP = "<b>&amp;\"'\\{{7*7}}</w:t>"


def design_with(rule="boin", *, settings=None, escalation=None, **fields):
    rule = (RULES | SEEKING_RULES)[rule] | (settings or {})
    whole = {"doses": [10, 20, 50, 100, 200], "escalation": {"rule": rule, **(escalation or {})}}
    return Design.model_validate(whole | fields)


def eventful_trial(**options):
    """Its fourth decision is due, after a deviation, a correction, an override and more."""
    trial = Scenario(escalation={"max_patients": 18}, **options)
    first = trial.treat("NRN")
    trial.decide()
    trial.treat("NTR")
    trial.decide(next_level=2, reason="The DLT resolved within a day")
    trial.note(commands.record_dose, trial.enrol(site="Site A"), dose=None)
    trial.treat("RNN")
    trial.decide()
    trial.dlt(first[0], "dlt", reason="The source notes show a grade 3 event")
    trial.act(commands.pause)
    trial.act(commands.resume)
    trial.amend(backfill={"cap": 9})
    cohort = [trial.enrol(site="Site B") for _ in range(3)]
    trial.enrol(site="Site A")
    trial.past(commands.record_paper_assignment, 1, assignment="backfill")
    for subject_id in cohort:
        trial.results(subject_id, "R")
    trial.note(commands.withdraw, first[1], withdrawn_on=days_ago(3))
    return trial


def finish(trial):
    """On to a signed OBD, with no further DLT."""
    for patient in trial.view.patients:
        if patient.dose_unsigned:
            trial.sign_dose(patient.subject_id, trial.level_of(patient.subject_id))
    while trial.stage != "analysis" or _awaited(trial):
        if waiting := _awaited(trial):
            trial.results(waiting[0], "R" if trial.level_of(waiting[0]) > 2 else "N")
        elif trial.overview.recommendation:
            trial.decide()
        elif trial.stage == "choosing_arms":
            trial.choose_arms()
        elif trial.overview.look:
            trial.sign(commands.sign_look, requests.LookOutcome)
        else:
            trial.enrol()
    trial.close()
    return trial


def _awaited(trial):
    return [patient.subject_id for patient in trial.state.patients.values() if patient.dlt_pending]


def opened(document):
    return docx.Document(BytesIO(word_file(document)))


def word_text(file):
    paragraphs = file.element.body.iter(qn("w:p"))
    return "\n".join(paragraph.text for paragraph in paragraphs)


def word_table(file, caption):
    """The rows of the table under this caption, its header first."""
    (found,) = [
        table
        for table in file.tables
        if table._tbl.getprevious().style == "Caption" and caption in table._tbl.getprevious().text
    ]
    return [[cell.text for cell in row.cells] for row in found.rows]


def text_in(document, blocks=None):
    """Everything that a reader would see, without drawing any picture."""
    said = [document.title, document.subtitle, document.mark, document.footer]
    for block in blocks or document.blocks:
        match block.kind:
            case "heading":
                said.append(block.text)
            case "paragraph" | "items":
                for each in getattr(block, "paragraphs", [block]):
                    parts = (p if isinstance(p, str) else document.label_of(p) for p in each.parts)
                    said.append(f"{each.lead} {''.join(parts)}".strip())
            case "notice":
                said += [block.title, block.text]
            case "facts" | "signature":
                said += [f"{term}: {value}" for term, value in block.pairs]
            case "table":
                said += [block.caption, " | ".join(block.header), block.note]
                said += [" | ".join(row) for row in rows_of(block)]
            case "figure":
                said += [block.caption, block.picture.description]
            case "references":
                said += block.entries
    return "\n".join(said)


def rows_of(table):
    return [[cell.text for cell in row] for row in table.cells]


def table_in(document, caption):
    (found,) = [b for b in document.blocks if b.kind == "table" and caption in b.caption]
    return found
