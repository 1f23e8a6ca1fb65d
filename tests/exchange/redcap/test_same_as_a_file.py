"""The connector and an import of REDCap's raw export make the same trial of the same records."""

import csv
import io

from app.exchange.redcap.client import Client
from tests.exchange.redcap.stand_in import TOKEN
from tests.exchange.samples import entered
from tests.support.trials import days_ago

NO, YES = 1, 2
PR, SD, PD, NE = 2, 3, 4, 9
# What a data manager reads off the codebook, since a raw export has none.
CODEBOOK = {
    "tox": {"1": "no_dlt", "2": "dlt"},
    "recist": {"2": "response", "3": "no_response", "4": "progression", "9": "not_evaluable"},
    "prior_tx": {"1": "no", "2": "yes"},
}


def raw_export(redcap):
    rows = Client(redcap.url, TOKEN, [redcap.host], lambda host: None).export([])
    # REDCap puts each form's status after its last field.
    columns = ["study_id", *(name for name in rows[0] if name.startswith("redcap_"))]
    for form in dict.fromkeys(each["form_name"] for each in redcap.fields):
        columns += [each["field_name"] for each in redcap.fields[1:] if each["form_name"] == form]
        columns.append(f"{form}_complete")
    writer = csv.DictWriter(text := io.StringIO(), columns)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def summary(trial):
    return [
        (p.subject_id, p.details, p.enrolment.dose, p.treatment.received, p.dlt, p.response)
        for p in trial.view.patients
    ]


def test_the_same_records_give_the_same_trial(unconnected, redcap):
    study = unconnected.start(
        lambda mapping: mapping["read"]["site"]["codes"].update(north="north")
    )
    scans = {
        "101": [(SD, 105, 2), (SD, 60, 2), (PR, 40, 2), (PR, 20, 2), (PD, 10, 2)],
        "102": [(NE, 60, 2), (SD, 40, 2), (PR, 20, 1)],
        "103": [(PR, 40, 0)],
    }
    for name, tox, status in (("101", NO, 2), ("102", YES, 2), ("103", NO, 0)):
        study.enrol(name, prior_tx=tox)
        day = days_ago(80 if tox == YES else 70)
        redcap.save(name, "dlt_assessment", tox=tox, tox_date=day, status=status)
        for instance, (code, ago, status) in enumerate(scans[name], 1):
            scan = {"recist": code, "scan_date": days_ago(ago), "status": status}
            redcap.save(name, "tumour_assessment", instance=instance, **scan)
    study.poll()
    assert [(p.dlt.status, p.response.status) for p in study.trial.view.patients] == [
        *(("no_dlt", "response"), ("dlt", "no_response"), ("pending", "pending"))
    ]

    read = study.call("GET", "/mapping")["mapping"]["read"]
    columns = {key: source["field"] for key, source in read.items()}
    columns |= {"subject_id": "study_id", "dose": "bard_dose"}
    content = raw_export(redcap)
    answers = {}
    # One answer may bring the next question.
    for _ in range(3):
        imported, report = entered(content, columns=columns, answers=answers)
        for question in report.questions:
            name = next((name for name in CODEBOOK if f"({name})" in question.where), None)
            if question.kind == "code":
                answers[question.id] = CODEBOOK[name][question.example]
    assert report.problems == []
    assert summary(imported) == summary(study.trial)
