"""Importing in memory, with questions answered as a person would answer them."""

import io
from pathlib import Path

import xlsxwriter

from tests.exchange.samples import entered
from tests.support.trials import Scenario

NEW = "Subject,Enrolled on,"


def sample(name):
    return (Path(__file__).parent / "doubtful" / name).read_bytes()


def one(headings, *rows):
    """Patients S1, S2 and so on, enrolled a day apart."""
    lines = (f"S{n},2026-01-{n + 4:02},{row}" for n, row in enumerate(rows, 1))
    return "\n".join([NEW + headings, *lines])


def asked(content, trial=None, **settings):
    """The open questions, each of which must stand in the import's way."""
    report = entered(content, trial, **settings)[1]
    waiting = [question for question in report.questions if question.answer is None]
    assert {problem.question for problem in report.problems} == {each.id for each in waiting}
    assert waiting
    return waiting


def answered(content, *labels, trial=None, answers=(), **settings):
    """Each label is the start of the choice for the next open question."""
    trial, answers = trial or Scenario(), dict(answers)
    for label in labels:
        question = asked(content, trial, answers=answers, **settings)[0]
        (answers[question.id],) = (c.value for c in question.choices if c.label.startswith(label))
    trial, report = entered(content, trial, answers=answers, **settings)
    assert report.problems == []
    return trial, report


def read(content, *labels, **settings):
    return answered(content, *labels, **settings)[0]


def doses(trial):
    return [patient.enrolment.dose for patient in trial.view.patients]


def dlts(trial):
    return [patient.dlt.status for patient in trial.view.patients]


def workbook(hidden=(), **sheets):
    """A sheet is rows, or their text. A cell may be a pair of a number and its format."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            rows = (
                [line.split(",") for line in rows.splitlines()] if isinstance(rows, str) else rows
            )
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.write(number, column, value, book.add_format({"num_format": shown}))
    return output.getvalue()
