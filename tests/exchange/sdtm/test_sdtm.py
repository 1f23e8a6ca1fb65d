"""An SDTM delivery: its subjects, DLTs, responses and events, against values worked out by hand."""

import json
from datetime import date

import pytest

from app.errors import Invalid
from app.exchange.imports.report import Memory
from app.tables.writing import Sheet, write_excel
from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.record.evidence import AdverseEvent, DoseChange, Measurement
from tests.exchange.deliveries import (
    AE,
    DLTS,
    DM,
    EX,
    RS,
    SUPPAE,
    WHOLE,
    answers_to,
    deliver,
    delivered,
    domain,
    entries,
    ex,
    faults,
    open_questions,
    supplement,
)
from tests.exchange.evidence.test_evidence import enter
from tests.exchange.samples import facts
from tests.support.trials import Scenario, days_ago, verifies
from tests.tables.transport import from_csv, library

ONE = {"ex": ex("101,SYN-1,10,mg,QD,2024-01-10,")}
FIRST = "SYN-01-101"


def ae(*rows, header="AETOXGR,AESTDTC,AEENDTC"):
    return ONE | {"ae": domain("AE", f"AETERM,{header}", *(f"101,{row}" for row in rows))}


def rs(*rows, header="RSSTRESC,RSDTC"):
    return ONE | {"rs": domain("RS", f"RSTESTCD,{header}", *(f"101,{row}" for row in rows))}


def test_a_whole_delivery():
    trial, report = delivered(WHOLE | {"dlts": DLTS, "ts": "STUDYID,DOMAIN\nSYN,TS"}, Scenario())
    assert [
        (p.subject_id, p.details.site, trial.level_of(p.subject_id), str(p.details.first_dose_on))
        for p in trial.view.patients
    ] == [
        ("101", "North", 1, "2024-01-02"),
        ("102", "North", 1, "2024-01-03"),
        ("103", "South", 1, "2024-01-04"),
        ("105", "South", 2, "2024-03-05"),
    ]
    assert [(p.dlt.status, p.response.status) for p in trial.view.patients] == [
        ("no_dlt", "response"),
        ("no_dlt", "no_response"),
        ("no_dlt", "pending"),
        ("dlt", "pending"),
    ]
    assert trial.patient("101").response.assessed_on == date(2024, 3, 26)
    assert trial.patient("102").details.factors == {"Prior therapy": "yes", "Age": 71}
    dlt = trial.patient("105").dlt
    assert (dlt.term, dlt.grade, dlt.related, dlt.onset_on.day) == ("Neutropenia", 4, True, 17)
    assert [each.term for each in entries(trial, "101")] == ["Nausea"]
    began, ended = date(2024, 3, 17), date(2024, 3, 24)
    assert entries(trial, "105") == [
        AdverseEvent(
            term="Neutropenia", grade=4, onset_on=began, ended_on=ended, serious=True, related=True
        ),
        DoseChange(
            kind="interruption",
            started_on=date(2024, 3, 18),
            ended_on=ended,
            for_adverse_event=True,
        ),
        DoseChange(kind="reduction", started_on=date(2024, 3, 25), dose=10, for_adverse_event=True),
    ]
    assert {
        "Left out: exposures to PARTNER (1).",
        "Left out: screen failures and the never treated (1).",
        "Left out: adverse events that began before the first dose (1).",
    } <= set(report.notes)
    assert [each.name for each in report.datasets if not each.read] == ["ts.csv"]
    assert [each.row for each in report.patients] == [2, 3, 4, 6]
    assert verifies(trial)


def test_every_format_gives_the_same_trial():
    members = {name: from_csv(name.upper(), text) for name, text in WHOLE.items()}
    grids = {name: [line.split(",") for line in text.splitlines()] for name, text in WHOLE.items()}
    formats = [
        {name: library(each) for name, each in members.items()},
        {"all": library(*members.values())},
        {"book": write_excel([Sheet(name, grid[0], grid[1:]) for name, grid in grids.items()])},
        {name: text.replace(",", ";") for name, text in WHOLE.items()},
    ]
    expected = delivered(WHOLE, Scenario())[0]
    for files in formats:
        trial = delivered(files, Scenario())[0]
        assert facts(trial.state) == facts(expected.state)
        assert entries(trial, "105") == entries(expected, "105")


def test_neither_no_event_nor_an_unflagged_one_is_no_dlt():
    assert set(open_questions(WHOLE, dlt_flag=None, dlt_status=None)) == {"dlt_flag", "dlt_status"}
    assert "dlt_status" in open_questions({"dm": DM, "ex": EX, "ae": AE}, dlt_status=None)
    statuses = [patient.dlt.status for patient in delivered(WHOLE)[0].view.patients]
    assert statuses == ["pending", "pending", "pending", "dlt"]


def test_dlt_status_from_suppdm_and_who_is_evaluable():
    rows = ["101,,,DLTFL,,N", "102,,,DLTFL,,N", "102,,,DLTEVFL,,N", "105,,,DLTFL,,Y"]
    files = WHOLE | {"suppdm": supplement("DM", *rows)}
    assert "evaluable" in open_questions(files, dlt_status="DLTFL")
    trial, _ = delivered(files, dlt_status="DLTFL", evaluable="not_evaluable")
    statuses = [patient.dlt.status for patient in trial.view.patients]
    assert statuses == ["no_dlt", "not_evaluable", "pending", "dlt"]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"dlts": "Subject,DLT\n105,No"}, "ae.csv, row 4: DLT of 105 does not agree with row 2"),
        ({"suppae": SUPPAE.replace("105,AESEQ,1", "105,AESEQ,7")}, "belongs to no record of ae"),
        ({"ae": AE.replace("2024-03-17", "2024-03")}, "must be a whole date, since the event is"),
        ({"ae": AE.replace("-105,", "-999,")}, "“SYN-01-999” is not a subject of DM"),
        ({"dm": DM + "\n" + DM.splitlines()[1]}, "is in DM twice"),
        ({"ex": EX.replace("-103,", "-104,")}, "“SCREEN FAILURE” does not agree with EX"),
        ({"ex2": EX}, "ex.csv and ex2.csv both hold EX"),
        ({"a": DLTS, "b": DLTS}, "Choose one file of patients"),
        ({"dlts": "Subject,DLT\n104,Yes"}, "is not a patient of this trial"),
        ({"dm": DM.replace("54,YEARS", "54,MONTHS")}, "dm.csv, row 2, AGE"),
    ],
)
def test_contradictions_are_never_settled_silently(change, fault):
    report = deliver(WHOLE | change, Scenario())[1]
    assert any(fault in each.message for each in report.problems), report.problems


def test_a_flagged_event_after_the_window_waits_for_a_signature():
    files = ae("Colitis,3,2024-03-20,Y", header="AETOXGR,AESTDTC,AEDLT")
    assert "late_dlt" in open_questions(files)
    trial, _ = delivered(files, late_dlt="event")
    assert (trial.patient(FIRST).dlt.status, len(entries(trial, FIRST))) == ("pending", 1)


def test_a_cumulative_delivery_doubles_nothing():
    early = {
        "dm": "\n".join(DM.splitlines()[:3]),
        "ex": "\n".join(EX.splitlines()[:4]),
        "rs": "\n".join(RS.splitlines()[:2]),
        "ae": domain("AE", "AESEQ,AETERM,AETOXGR,AESTDTC", "101,1,NAUSEA,1,2024-01-09"),
    }
    trial, _ = delivered(early, memory=(memory := Memory()))
    _, report = delivered(WHOLE, trial, memory=memory, identifier=None, saying={"“SYN-1”": None})
    assert [each.action for each in report.patients] == ["updated", "updated", "added", "added"]
    assert not report.needs_reason
    assert facts(trial.state) == facts(delivered(WHOLE)[0].state)
    assert [(each.term, each.ended_on.day) for each in entries(trial, "101")] == [("NAUSEA", 12)]
    sequence = trial.state.sequence
    assert not delivered(WHOLE, trial)[1].changes_something
    assert trial.state.sequence == sequence
    alone = enter(
        trial,
        "\n".join(line for line in AE.splitlines() if "Headache" not in line).replace(
            "SYN-01-", ""
        ),
    )
    assert (alone.problems, alone.added, alone.unchanged) == ([], 0, 2)
    unmarked = open_questions(WHOLE | {"suppae": SUPPAE.replace(",Y", ",N")}, trial)
    assert "105 has a DLT on record" in unmarked["dlt_stands"].text


def test_columns_are_remembered_only_for_the_same_file_of_patients():
    memory, renamed = Memory(), WHOLE | {"dlts": DLTS.replace("DLT,", "Tox,")}
    delivered(renamed, memory=memory, columns={"dlt": "Tox", "dlt_assessed_on": None})
    for files, day in ((WHOLE | {"dlts": DLTS}, date(2024, 2, 1)), (renamed, days_ago(0))):
        dlt = delivered(files, memory=memory)[0].patient("101").dlt
        assert (dlt.status, dlt.assessed_on) == ("no_dlt", day)


def test_a_corrected_date_replaces_its_entry_if_a_person_says_so():
    trial, _ = delivered(WHOLE)
    later = WHOLE | {"ae": AE.replace("01-09", "01-08"), "ex": EX.replace("03-25", "03-26")}
    assert "absent" in open_questions(later, trial)
    _, report = delivered(later, trial, absent="remove")
    assert (report.evidence.added, report.evidence.removed, report.needs_reason) == (2, 2, True)
    assert [each.onset_on.day for each in entries(trial, "101")] == [8]
    assert len(entries(trial, "105")) == 3


def test_patients_who_were_enrolled_in_bard_keep_their_identifiers_and_assignments():
    trial = Scenario(factors=[])
    for number in (101, 102, 104):
        trial.enrol(f"SYN-01-{number}", enrolled_on=date(2024, 1, 1))
    trial.wait(1)
    files = {"dm": DM, "ex": ex("101,SYN-1,10,mg,QD,2024-01-02,", "102,SYN-1,20,mg,QD,2024-01-03,")}
    files["ae"] = domain("AE", "AETERM,AETOXGR,AESTDTC", "104,Cough,1,2024-01-05")
    _, report = delivered(files, trial, identifier=None)
    assert "Left out: adverse events that began before the first dose (1)." in report.notes
    assert [p.treatment.received for p in trial.view.patients] == [10, 20, None]
    assert [trial.level_of(p.subject_id) for p in trial.view.patients] == [1, 1, 1]
    assert {p.details.enrolled_on for p in trial.view.patients} == {date(2024, 1, 1)}
    assert report.needs_reason


def test_a_subjid_that_two_sites_share_is_no_identifier():
    trial, _ = delivered({"dm": DM.replace("103,103", "103,101"), "ex": EX})
    assert trial.view.patients[2].subject_id == "SYN-01-103"


def test_a_subjid_that_was_saved_as_a_number():
    trial, _ = delivered({"dm": DM.replace(",101,", ",101.0,"), "ex": EX})
    assert trial.view.patients[0].subject_id == "101"


def test_one_of_several_studies():
    files = {"ex": EX + "\nOTHER,EX,OTHER-1,SYN-1,50,mg,QD,2023-01-01,,"}
    assert list(open_questions(files)) == ["study"]
    assert len(delivered(files, study="SYN")[0].view.patients) == 4


def test_one_domain_alone_is_not_a_table_of_patients():
    for name in ("dm", "rs", "ae"):
        assert "Choose DM and EX too" in faults({name: WHOLE[name]})[0]
    assert "none of them is here" in faults({"suppae": SUPPAE})[0]
    assert "none of them is here" in faults({"lb": domain("LB", "LBTESTCD", "101,ALT")})[0]
    trial, _ = delivered({"ex": EX})
    assert trial.level_of("SYN-01-105") == 2
    delivered({"rs": RS}, trial)
    assert trial.patient(FIRST).response.status == "response"
    with pytest.raises(Invalid, match="one file at a time"):
        deliver({"a": DLTS, "b": DLTS})


def test_dm_with_a_dose_added_is_still_a_table_of_patients():
    trial, report = delivered({"dm": domain("DM", "RFSTDTC,Dose", "101,2024-01-02,10")})
    assert (report.datasets, trial.level_of(FIRST)) == ([], 1)


def test_arms_that_name_another_stage_are_asked_about():
    files = {"dm": DM.replace("Cohort 2", "Backfill"), "ex": EX.replace(",20,", ",10,")}
    saying = {"“Cohort 1”": "escalation", "“Backfill”": "backfill"}
    assert "assignment" in open_questions(files)
    assert delivered(files, saying=saying)[0].patient("105").enrolment.assignment == "backfill"


@pytest.mark.parametrize(
    ("files", "kind", "answer", "status"),
    [
        (
            rs("OVRLRESP,SD,2024-03-01", "BESTRESP,PR,2024-03-01"),
            "response_test",
            "BESTRESP",
            "response",
        ),
        (
            rs("OVRLRESP,PD,2024-03-01", "OVRLRESP,PR,2024-04-01"),
            "progression",
            "leave",
            "no_response",
        ),
        (rs("OVRLRESP,iPR,2024-03-01"), "code", "response", "response"),
        (rs("TRGRESP,PR,2024-03-01"), "response_test", "none", "pending"),
        (rs("OVRLRESP,PR,2024-03"), "partial_date", "latest", "response"),
        (rs("OVRLRESP,PR,"), "partial_date", "leave", "pending"),
        (
            rs(
                "OVRLRESP,PD,2024-03-01,RECIST 1.1",
                "OVRLRESP,PR,2024-03-01,CA125",
                header="RSORRES,RSDTC,RSCAT",
            ),
            *("criteria", "RECIST 1.1", "no_response"),
        ),
        (
            rs(
                "OVRLRESP,PR,2024-03-01,IRC,R1,",
                "OVRLRESP,SD,2024-03-01,IRC,R2,Y",
                header="RSORRES,RSDTC,RSEVAL,RSEVALID,RSACPTFL",
            ),
            *("assessor", "IRC: ACCEPTED RECORDS", "no_response"),
        ),
    ],
)
def test_which_responses_count_is_asked(files, kind, answer, status):
    assert list(open_questions(files, assessor=None)) == [kind]
    assert delivered(files, **{kind: answer})[0].patient(FIRST).response.status == status


def test_a_severity_is_a_grade_only_if_a_person_says_so():
    files = ae(
        "Rash,MODERATE,2024-01-11,", "Sepsis,SEVERE,2024-01-12,Y", header="AESEV,AESTDTC,AESDTH"
    )
    assert list(open_questions(files)) == ["grade"]
    assert entries(delivered(files, grade="leave")[0], FIRST) == []
    found = entries(delivered(files, grade="severity")[0], FIRST)
    assert [(each.grade, each.serious) for each in found] == [(2, None), (5, True)]


def test_partial_dates_of_events():
    files = ae("Cough,1,2023,", "Rash,1,2024-01,2024-02", "Pain,1,,2024-01-09", "Fever,1,2024-03,")
    assert list(open_questions(files)) == ["partial_date"]
    assert entries(delivered(files, partial_date="leave")[0], FIRST) == []
    found = entries(delivered(files, partial_date="widest")[0], FIRST)
    assert [(each.term, str(each.onset_on), str(each.ended_on)) for each in found] == [
        ("Rash", "2024-01-10", "2024-02-29"),
        ("Fever", "2024-03-01", "None"),
    ]


def test_records_of_one_event_are_joined_and_doubtful_values_asked_about():
    header = "AETOXGR,AESTDTC,AEENDTC,AESER,AESHOSP,AEREL"
    files = ae("Rash,3,2024-01-11,,N,Y,2", "RASH,1,2024-01-11,2024-01-20,N,N,NONE", header=header)
    assert set(open_questions(files)) == {"serious", "code"}
    (event,) = entries(delivered(files, serious="yes", code="yes")[0], FIRST)
    assert (event.grade, event.serious, event.related, event.ended_on.day) == (3, True, True, 20)


def test_pp_gives_the_measures_that_the_trial_names():
    trial, measure = Scenario(factors=[]), {"name": "Cmax", "kind": "exposure", "unit": "ng/mL"}
    rows = ["101,CMAX,12.5,ng/mL,C1D1", "101,TMAX,2,h,C1D1", "102,CMAX,<0.5,ng/mL,C1D1"]
    files = {"dm": DM, "ex": EX, "pp": domain("PP", "PPTESTCD,PPSTRESC,PPSTRESU,VISIT", *rows)}
    assert not delivered(files)[1].datasets[2].read
    trial.do(commands.plan_evidence, EvidenceSettings(measures=[measure]))
    delivered(files, trial, code="half")
    assert entries(trial, "101") == [Measurement(measure="Cmax", visit="C1D1", value=12.5)]
    assert entries(trial, "102")[0].value == 0.25


def test_over_rest_it_is_all_or_nothing_and_the_answers_are_remembered(session, user, api):
    trial, answers = Scenario(session, user), {}

    def send(files, route="", **data):
        names = ["file", "file", *["more_files"] * len(files)]
        parts = [
            (n, (f"{k}.csv", text)) for n, (k, text) in zip(names, files.items(), strict=False)
        ]
        return api.post(f"/trials/SYN-TRIAL/imports{route}", files=parts, data=data)

    for _ in range(3):
        preview = send(WHOLE, "/preview", answers=json.dumps(answers)).json()
        answers |= answers_to(preview["questions"], {})
    assert (preview["problems"], preview["evidence"]["added"]) == ([], 4)
    data = {"answers": json.dumps(answers), "fingerprint": preview["fingerprint"]}
    refused = send(WHOLE | {"ae": AE.replace("2024-01-12", "2024-01-08")}, **data).json()
    assert refused["problems"][0]["message"].startswith("ae.csv, row 3, AEENDTC: “2024-01-08” must")
    assert (
        send(WHOLE | {"ae": AE.replace("Nausea,1", "Nausea,2")}, **data).json()["code"] == "stale"
    )
    assert trial.view.patients == []
    assert send(WHOLE, **data).status_code == 200
    worse = WHOLE | {"ae": AE.replace("Nausea,1", "Nausea,2")}
    assert send(worse).json()["code"] == "reason_required"
    assert send(worse, reason="Regraded").json()["evidence"]["changed"] == 1
    assert entries(trial, "101")[0].grade == 2
