"""A synthetic trial under way, for the design of tests.support.trials."""

import json
import re
from datetime import date

from app.exchange.imports.commands import enter
from app.exchange.imports.mapping import recogniser
from app.exchange.imports.report import ImportRequest
from app.tables.reading import read_table
from tests.support.trials import Scenario

ISO = r"\d{4}-\d\d-\d\d"
HEADER = (
    "Subject,Enrolled on,Site,Assignment,Cohort,Dose,Prior therapy,Age,"
    "DLT,DLT assessed on,Response,Response assessed on\n"
)
STAGE_1 = HEADER + (
    "007,2024-01-02,Zürich,Escalation,1,10,no,54.5,No,2024-02-01,SD,2024-03-01\n"
    "008,2024-01-03,Zürich,Escalation,1,10,yes,71,No,2024-02-02,PR,2024-03-02\n"
    "009,2024-01-04,North,Escalation,1,10,no,60,No,2024-02-03,PD,2024-03-03\n"
    "010,2024-03-05,North,Escalation,2,20,yes,66,No,2024-04-05,CR,2024-05-06\n"
    "011,2024-03-06,North,Escalation,2,20,no,48,No,2024-04-06,NE,2024-05-07\n"
    "012,2024-03-07,Zürich,Escalation,2,20,no,59,No,2024-04-07,SD,2024-05-08\n"
    "013,2024-03-08,North,Backfill,,10,yes,62,No,2024-04-08,,\n"
    "014,2024-05-09,North,Escalation,3,50,yes,70,Yes,2024-06-01,,\n"
    "015,2024-05-10,Zürich,Escalation,3,50,no,57,,,,\n"
)
RANDOMIZED = (
    "016,2024-08-01,North,Randomized,,10,no,61,No,2024-09-01,SD,2024-10-01\n"
    "017,2024-08-02,North,Randomized,,20,yes,67,,,,\n"
)


def entered(content, trial=None, sheet=None, **settings):
    trial = trial or Scenario()
    content = content.encode() if isinstance(content, str) else content
    table = read_table(content, recognise=recogniser(trial.state.design), sheet=sheet)
    return trial, enter(trial.ledger, ImportRequest(content, "file", **settings), table)


def accepted(content, trial=None, **settings):
    trial, report = entered(content, trial, **settings)
    assert report.problems == []
    return trial, report


def refusals(content, trial=None, **settings):
    return [problem.message for problem in entered(content, trial, **settings)[1].problems]


def escalation(*rows):
    """Each row is a cohort's name, a dose and a DLT result; a patient a day."""
    lines = [f"S{n},2024-01-{n:02},Escalation,{row}" for n, row in enumerate(rows, 1)]
    return "\n".join(["Subject,Enrolled on,Assignment,Cohort,Dose,DLT", *lines])


def dated(layout):
    return re.sub(ISO, lambda found: date.fromisoformat(found[0]).strftime(layout), STAGE_1)


def send(api, content, *, preview=False, code="SYN-TRIAL", columns=None, **fields):
    content = content.encode() if isinstance(content, str) else content
    return api.post(
        f"/trials/{code}/imports" + "/preview" * preview,
        files={"file": ("patients.csv", content)},
        data=fields | ({"columns": json.dumps(columns)} if columns else {}),
    )


def imported(api, content, **fields):
    reply = send(api, content, **fields)
    assert reply.status_code == 200, reply.text
    assert reply.json()["problems"] == []
    return reply.json()


def problems(api, content, **fields):
    reply = send(api, content, **fields)
    assert (reply.status_code, reply.json().get("code")) == (422, "import_problems"), reply.text
    return [problem["message"] for problem in reply.json()["problems"]]


def facts(trial):
    """What a trial holds of its patients, whoever assigned them."""
    return [
        (
            *(patient.subject_id, trial.name(patient.dose_id), patient.enrolment.assignment),
            *(patient.enrolment.cohort, patient.details, patient.treatment),
            *(patient.dlt, patient.response, patient.withdrawn_on),
        )
        for patient in trial.patients.values()
    ]
