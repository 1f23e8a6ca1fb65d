import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.trials import commands
from app.trials.commands import requests
from app.trials.storage import members
from app.trials.storage.inspection import verify_stored
from tests.exchange.samples import HEADER, RANDOMIZED, STAGE_1, escalation, imported, problems, send
from tests.support.trials import Scenario, days_ago


@pytest.fixture
def trial(session, user):
    return Scenario(session, user)


def actions(report):
    return {p["subject_id"]: p["action"] for p in report["patients"] if p["action"] != "unchanged"}


def test_a_trial_moves_in_and_carries_on(trial, api, session):
    report = imported(api, STAGE_1)
    assert report["decisions"] == ["Escalate to Level 2 · 20 mg", "Escalate to Level 3 · 50 mg"]
    assert report["next_patient"] == "Escalation: Level 3 · 50 mg."
    patients = trial.view.patients
    assert [p.subject_id for p in patients] == [f"{number:03}" for number in range(7, 16)]
    assert [p.enrolment.cohort for p in patients] == [1, 1, 1, 2, 2, 2, None, 3, 3]
    assert {p.enrolment.origin for p in patients} == {"imported"}
    assert patients[0].details.factors == {"Prior therapy": "no", "Age": 54.5}
    assert [p.dlt.status for p in patients[-3:]] == ["no_dlt", "dlt", "pending"]

    third = trial.enrol()
    assert trial.level_of(third) == 3
    trial.dlt(third, "dlt")
    assert trial.overview.recommendation is None, "015 is still pending"
    trial.dlt("015", "no_dlt")
    assert trial.overview.recommendation_text == "De-escalate to Level 2 · 20 mg"
    checked = verify_stored(session, trial.state.id)
    assert (checked.ok, checked.assignments_derived, len(checked.notes)) == (True, 1, 9)


def test_a_preview_changes_nothing_and_tells_what_the_import_does(trial, api):
    before = trial.state.head_hash
    report = imported(api, STAGE_1, preview=True)
    assert trial.state.head_hash == before
    assert imported(api, STAGE_1, fingerprint=report["fingerprint"]) == report


def test_an_import_refuses_to_differ_from_its_preview(trial, api):
    results = "Subject,DLT\nSYN-001,No"
    trial.enrol()
    fingerprint = imported(api, results, preview=True)["fingerprint"]
    trial.dlt("SYN-001", "dlt")
    reply = send(api, results, fingerprint=fingerprint, reason="Checked")
    assert (reply.status_code, reply.json()["code"]) == (409, "stale")
    assert trial.patient("SYN-001").dlt.status == "dlt"


def test_the_same_file_changes_nothing_even_when_sent_at_once(trial, api):
    with ThreadPoolExecutor(3) as pool:
        reports = list(pool.map(lambda _: imported(api, STAGE_1 + RANDOMIZED), range(3)))
    assert sorted(len(actions(report)) for report in reports) == [0, 0, 11]
    before = trial.state.head_hash
    imported(api, STAGE_1 + RANDOMIZED, fingerprint=reports[0]["fingerprint"])
    assert trial.state.head_hash == before


def test_a_batch_of_results_fills_in_and_corrects_with_a_reason(trial, api):
    imported(api, STAGE_1)
    batch = "patient id;dlt;best response\n015;n;pr\n014;NE;\n007;;\n"
    reply = send(api, batch)
    assert (reply.status_code, reply.json()["code"]) == (422, "reason_required")
    assert trial.patient("015").dlt.status == "pending"

    report = imported(api, batch, reason="Source data check")
    assert actions(report) == {"015": "updated", "014": "corrected"}
    assert "Recorded results that the file leaves empty (2) are kept." in report["notes"]
    assert trial.patient("007").dlt.status == "no_dlt"
    assert trial.patient("015").response.status == "response"
    event = next(e for e in reversed(trial.state.events) if e.subject_id == "014")
    assert event.source == "import"
    assert (event.payload.old.status, event.payload.new.status) == ("dlt", "not_evaluable")
    assert event.reason.startswith("Source data check\nImported from patients.csv (SHA-256 ")
    assert event.reason.endswith("row 3.")
    assert actions(imported(api, batch)) == {}


def test_a_missing_factor_is_filled_in_but_a_known_one_is_corrected(trial, api):
    imported(api, STAGE_1.replace(",54.5,", ",,"))
    assert actions(imported(api, STAGE_1)) == {"007": "updated"}
    report = imported(api, STAGE_1.replace("54.5", "45.5"), reason="Transposed")
    assert report["patients"][0]["changes"] == [
        {"label": "Factor Age", "old": "54.5", "new": "45.5"}
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",50,no", ",55,no", "Row 10, column F (Dose): “55” must be one of the trial's doses"),
        (",50,no", ",,no", "Row 10, column F (Dose): Dose is required for a new patient."),
        (",50,no", ",20,no", "Row 10, column F (Dose): “20” is not the dose of the rest of"),
        ("70,Yes", "70,Maybe", "Row 9, column I (DLT): “Maybe” must be Yes, No, Not evaluable"),
        ("yes,70", "some,70", "Row 9, column G (Prior therapy): “some” must be one of: no, yes."),
        ("2024-04-08", "2024-03-20", "Row 8, column J (DLT assessed on): “2024-03-20” must be 5 "),
        ("2024-05-10", "2999-05-10", "Row 10, column B (Enrolled on): “2999-05-10” must not be in"),
        ("015,", ",", "Row 10, column A (Subject): Subject is required."),
        ("Backfill,", "Escalation,1", "Row 8, column E (Cohort): “1” is a cohort that a later one"),
        ("Backfill,", ",", "Row 8, column D (Assignment): Assignment is required below the curr"),
    ],
)
def test_one_bad_cell_is_named_and_nothing_is_imported(trial, api, old, new, message):
    before = trial.state.head_hash
    (problem,) = problems(api, STAGE_1.replace(old, new))
    assert problem.startswith(message)
    assert trial.state.head_hash == before


def test_what_a_file_cannot_change(trial, api):
    imported(api, STAGE_1)
    found = problems(api, "Subject,Dose,DLT\n007,20,\n7,,No\n")
    assert "Row 2, column B (Dose): “20” is not what 007 was assigned" in found[0]
    assert "Row 3, column A (Subject): “7” is not a patient of this trial, though 007" in found[1]
    forgotten = HEADER + "006,2024-01-01,North,Escalation,,10,no,50,,,,\n"
    assert "is before a later cohort began" in problems(api, forgotten)[0]


def test_an_identifier_that_has_lost_its_zeros_is_pointed_out(trial, api):
    trial.enrol("007")
    report = imported(api, f"Subject,Enrolled on,Dose\n7,{days_ago(9)},10\n70,{days_ago(9)},10\n")
    alike = [note for note in report["notes"] if "another patient" in note]
    assert alike == ["7 is added as another patient than 007."]


def test_no_dlt_without_a_date_waits_for_the_window(trial, api):
    trial.enrol(enrolled_on=days_ago(3))
    assert problems(api, "Subject,DLT\nsyn-001,No") == [
        "Row 2, column B (DLT): “No” cannot be known yet: the DLT window is still open."
    ]


def test_day_first_or_month_first_is_asked(trial, api):
    content = "Subject,Enrolled on,Dose\nA,01/02/2024,10\n"
    report = send(api, content, preview=True).json()
    assert [problem["field"] for problem in report["problems"]] == ["date_order"]
    assert "Row 2, column B" in report["problems"][0]["message"]
    assert imported(api, content + "B,13/02/2024,10", preview=True)["date_order"] == "day_first"
    imported(api, content, date_order="month_first")
    assert str(trial.patient("A").details.enrolled_on) == "2024-01-02"


def test_a_patient_s_rows_are_joined_unless_they_disagree(trial, api):
    content = "record_id,date_enrolled,dose,dlt\nA,2024-01-02,10,\nA,,,1\n"
    assert (
        "Row 4, column D (dlt): “0” does not agree with row 3"
        in problems(api, content + "a,,,0")[0]
    )
    imported(api, content)
    assert trial.patient("A").dlt.status == "dlt"


def test_the_file_s_cohorts_are_kept_whatever_their_size(trial, api):
    report = imported(api, escalation(*["A,10,No"] * 4))
    assert "Cohort 1 has 4 patients, where the design has 3." in report["notes"]
    assert trial.overview.recommendation_text == "Escalate to Level 2 · 20 mg"
    imported(api, escalation(*["A,10,No"] * 4, "B,20,No", "B,20,Yes", "C,20,"))
    assert [p.enrolment.cohort for p in trial.view.patients] == [1, 1, 1, 1, 2, 2, 3]


def test_an_elimination_in_the_past_still_holds(trial, api):
    imported(api, escalation(*[",10,No"] * 3, *[",20,Yes"] * 3, *[",10,No"] * 3))
    assert trial.state.eliminated_from == 20
    assert trial.overview.recommendation_text == "Stay at Level 1 · 10 mg"


def test_stage_two_moves_in_and_the_next_patient_is_randomized(trial, api):
    report = imported(api, STAGE_1 + RANDOMIZED)
    assert (report["arms"], report["stage"]) == ([1, 2], "randomization")
    assert trial.patient(trial.enrol()).enrolment.assignment == "randomized"


def test_an_arm_with_no_patient_yet_is_asked_for(trial, api):
    content = STAGE_1 + RANDOMIZED.splitlines()[0]
    assert "Say which they are" in problems(api, content)[0]
    assert (
        "Row 11, column F (Dose): “10” must be one of the arms"
        in problems(api, content, arms=[2, 3])[0]
    )
    imported(api, content, arms=[1, 2])
    assert trial.state.arms == (10, 20)


def test_another_dose_no_dose_and_a_withdrawal(trial, api):
    content = (
        "Subject,Enrolled on,Dose,Dose received,Withdrawn on\n"
        "A,2024-01-02,10,Never dosed,\nB,2024-01-03,10,7.5 mg,\nC,2024-01-04,10,10,2024-01-09\n"
    )
    imported(api, content)
    statuses = [(p.treatment.status, p.dlt.status) for p in trial.view.patients]
    assert statuses == [
        ("never_dosed", "pending"),
        ("unmapped", "pending"),
        ("as_assigned", "not_evaluable"),
    ]
    assert actions(imported(api, content)) == {}


def test_past_decisions_wait_for_an_investigator(trial, api_for, make_user, session):
    token = members.issue_token(session, trial.view, "Synthetic EDC")
    report = imported(api_for(token), STAGE_1)
    assert (report["pauses"], report["signs"]) == (True, [])
    assert trial.overview.next_patient.assignment is None
    trial.sign(commands.resume, requests.SignedAct, reason="Checked")
    assert trial.overview.next_patient.level == 3


def test_roles(trial, api, api_for, client_for, make_user):
    monitor = trial.add_member(make_user(), "monitor")
    for person, status in ((monitor, 403), (make_user(admin=True), 404)):
        for preview in (True, False):
            assert send(api_for(person), STAGE_1, preview=preview).status_code == status
        for path in ("/trials/SYN-TRIAL/import", "/trials/SYN-TRIAL/import/preview"):
            assert client_for(person).post(path, files={"file": ("a", b"a")}).status_code == status
    assert send(api_for(None), STAGE_1).status_code == 401

    imported(api, STAGE_1)
    north = api_for(trial.add_member(make_user(), "coordinator", site="North"))
    assert "“015” is not a patient" in problems(north, "Subject,DLT\n015,No")[0]
    assert "at North only" in problems(north, STAGE_1)[0]
    assert actions(imported(north, "Subject,Response\n013,PR")) == {"013": "updated"}


def test_bad_requests_are_named(trial, api):
    for columns, field in (({"colour": "Site"}, "columns.colour"), ({"dlt": "X"}, "columns.dlt")):
        assert send(api, STAGE_1, columns=columns).json()["errors"][0]["field"] == field
    assert send(api, STAGE_1, colour="red").json()["errors"][0]["field"] == "colour"
    assert send(api, STAGE_1, reason="a\x07").json()["errors"][0]["field"] == "reason"
    assert send(api, b"").json()["code"] == "unreadable_file"
    assert problems(api, HEADER) == ["The file has headings, but no patients under them."]
    for odd in ({"data": {"file": "text"}}, {"json": {}}, {"files": {"file": (None, "text")}}):
        assert api.post("/trials/SYN-TRIAL/imports", **odd).json()["errors"][0]["field"] == "file"
    reply = send(api, b"a" * 11 * 1024 * 1024)
    assert (reply.status_code, reply.json()["code"]) == (413, "too_large")


def test_the_documented_example_is_what_happens(trial, api):
    operation = api.get("/openapi.json").json()["paths"]["/api/v1/trials/{code}/imports"]["post"]
    request = dict(operation["requestBody"]["content"]["multipart/form-data"]["example"])
    example = operation["responses"]["200"]["content"]["application/json"]["example"]
    trial.enrol(enrolled_on="2026-02-02")
    request["columns"] = json.loads(request["columns"])
    report = imported(api, request.pop("file"), **request)
    assert {name: value for name, value in report.items() if value is not None} == example
