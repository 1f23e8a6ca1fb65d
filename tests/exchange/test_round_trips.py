"""Every field goes out by each route and comes back. What evidence leaves in doubt is asked."""

import json
from datetime import date

import pytest

from app.exchange.evidence.report import SheetAnswers
from app.exchange.exports.files import export
from app.exchange.imports.report import Memory
from app.tables.odm import NAMESPACE
from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.record.evidence import AdverseEvent, Measurement
from tests.exchange.evidence.test_evidence import LONG, MEASURES, WORKBOOK, enter, entries, started
from tests.exchange.samples import accepted, facts
from tests.support.trials import Scenario
from tests.tables.transport import Variable, library, member

NAMES = {
    "level_names": ["DL-1", "DL1", "DL2"],
    "doses": [100, 200, 400],
    "dose_labels": ["100 mg QD", "100 mg BID", "200 mg BID"],
    "escalation": {"start_level": 2},
    "factors": [],
}
EVIDENCE_FILES = ("adverse-events.csv", "dose-changes.csv", "measurements.csv", "follow-up.csv")


def empty_trial():
    trial = Scenario(**NAMES)
    trial.do(commands.plan_evidence, EvidenceSettings(measures=MEASURES))
    return trial


@pytest.fixture(scope="module")
def original():
    trial = empty_trial()
    for subject_id in ("007", "008"):
        trial.enrol(subject_id, enrolled_on=date(2024, 1, 2), first_dose_on=date(2024, 1, 4))
    details = {"onset_on": date(2024, 1, 9), "term": "Nausea", "grade": 3, "related": True}
    trial.dlt("007", "dlt", assessed_on=date(2024, 1, 10), **details)
    assert enter(trial, WORKBOOK).added == 8
    changes = "Subject,Term,Grade,Onset,Remove\n008,Rash,1,2024-01-20,\n008,Cough,1,2024-01-21,"
    enter(trial, changes)
    assert enter(trial, changes.replace("Rash,1", "Rash,2") + "Yes", reason="Review").removed == 1
    return trial


@pytest.mark.parametrize(
    ("patients", "evidence"),
    [("patients.csv", EVIDENCE_FILES), ("trial.xlsx", ["trial.xlsx"]), ("odm.xml", ["odm.xml"])],
)
def test_names_first_doses_dlts_and_evidence_go_out_and_come_back(original, patients, evidence):
    copy, _ = accepted(export(None, original.view, patients)[0], empty_trial())
    for name in evidence:
        assert enter(copy, export(None, original.view, name)[0]).problems == []
    assert facts(copy.state) == facts(original.state)
    assert (copy.level_of("007"), copy.patient("007").dlt.term) == (2, "Nausea")
    for subject_id in ("007", "008"):
        assert set(entries(copy, subject_id)) == set(entries(original, subject_id))


def odm(*forms):
    return f"""<ODM xmlns="{NAMESPACE}"><Study OID="S"><BasicDefinitions>
        <MeasurementUnit OID="U" Name="mg/L"/></BasicDefinitions></Study>
        <ClinicalData StudyOID="S"><SubjectData SubjectKey="007">
        <StudyEventData StudyEventOID="Day 1">{"".join(forms)}</StudyEventData>
        </SubjectData></ClinicalData></ODM>"""


def form(name, repeat=1, unit="", **items):
    data = (f'<ItemData ItemOID="{k}" Value="{v}">{unit}</ItemData>' for k, v in items.items())
    group = f'<ItemGroupData ItemGroupOID="G">{"".join(data)}</ItemGroupData>'
    return f'<FormData FormOID="{name}" FormRepeatKey="{repeat}">{group}</FormData>'


def answered(content, *values):
    """The open questions get these answers, in order."""
    trial, questions = started(), enter(started(), content).questions
    answers = dict(zip((each.id for each in questions), values, strict=True))
    assert enter(trial, content, answers=answers).problems == []
    return entries(trial)


def test_another_systems_odm():
    content = odm(
        form("dm", SEX="F"),
        form("ae", 1, AETERM="Rash", AETOXGR="2", AESTDAT="2024-01-09", ae_complete="2"),
        form("ae", 2, AETERM="Cough", AETOXGR="1", AESTDAT="2024-01-10", ae_complete="0"),
        form("pk", Cmax="12 ng/mL"),
    )
    assert answered(content, "leave") == [
        AdverseEvent(term="Rash", grade=2, onset_on=date(2024, 1, 9)),
        Measurement(measure="Cmax", visit="Day 1", value=12),
    ]
    assert len(answered(content, "take")) == 3
    other_unit = odm(form("pk", unit='<MeasurementUnitRef MeasurementUnitOID="U"/>', Cmax="12"))
    assert "not mg/L" in enter(started(), other_unit).problems[0].message


@pytest.mark.parametrize(
    ("text", "answer", "value"),
    [
        ("BLQ", "zero", 0),
        ("<0.5", "half", 0.25),
        (">5000 ng/mL", "limit", 5000),
        ("QNS", "missing", None),
    ],
)
def test_a_code_in_the_place_of_a_number_is_a_question(text, answer, value):
    assert [each.value for each in answered(f"{LONG}007,Cmax,D1,{text},ng/mL", answer)] == [value]


def test_the_unit_of_a_limit_is_checked():
    content = f"{LONG}007,Cmax,D1,<0.5 mg/L,ng/mL"
    answers = {enter(started(), content).questions[0].id: "half"}
    assert "not mg/L" in enter(started(), content, answers=answers).problems[0].message


def test_beside_a_two_a_one_is_not_taken_for_yes():
    content = "Subject,Term,Grade,Onset,Serious\n007,Rash,1,2024-01-09,1\n007,Pain,1,2024-01-09,2"
    assert [each.serious for each in answered(content, "no", "yes")] == [False, True]


def test_a_sas_label_and_format_are_honoured():
    def transport(**described):
        names = [Variable(name, 12) for name in ("SUBJID", "AETERM", "AETOXGR", "AESTDTC")]
        serious = Variable("AESER", numeric=True, **described)
        return library(member("AE", [*names, serious], [["007", "Rash", "1", "2024-01-09", 1]]))

    assert answered(transport(label="Serious (1=No, 2=Yes)"))[0].serious is False
    assert answered(transport(format="NOYES"), "no")[0].serious is False


def test_a_visit_is_never_remembered():
    memory, content = Memory(), "Subject,Test,Conc,Units\n007,Cmax,14,ng/mL"
    sheets = {"": SheetAnswers(columns={"value": "Conc"}, visit="D1")}
    assert enter(started(), content, sheets=sheets, memory=memory).added == 1
    assert [each.field for each in enter(started(), content, memory=memory).problems] == ["visit"]


def test_the_trial_remembers_what_was_answered_about_evidence(session, user, api):
    trial = started(session, user)

    def send(visit, route="", **data):
        rows = f"007,Cmax,{visit},BLQ,ng/mL,03/02/2024\n007,Tmax,{visit},2,h,"
        files = {"file": ("pk.csv", f"Subject,Test,Visit,Conc,Unit,Date\n{rows}")}
        return api.post(f"/trials/SYN-TRIAL/evidence-imports{route}", files=files, data=data).json()

    given = {"sheets": json.dumps({"": {"columns": {"value": "Conc"}}}), "date_order": "day_first"}
    questions = {each["kind"]: each["id"] for each in send("D1", "/preview", **given)["questions"]}
    answers = json.dumps({questions["code"]: "zero", questions["measures"]: "leave"})
    assert send("D1", answers=answers, **given)["added"] == 1
    assert [each["remembered"] for each in send("D8")["questions"]] == [True] * 3
    assert entries(trial)[1] == Measurement(
        measure="Cmax", visit="D8", value=0, taken_on=date(2024, 2, 3)
    )
