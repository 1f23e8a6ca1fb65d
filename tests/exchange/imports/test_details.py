"""A DLT's details, later scans and corrected identifiers, in an import of patients."""

from datetime import date

import pytest

from app.exchange.exports.files import export
from app.trials import commands
from app.trials.commands import requests
from app.trials.record.events import Dlt
from tests.exchange.samples import STAGE_1, accepted, refusals

DETAILS = "Subject,DLT onset date,DLT term,DLT grade,DLT causality\n"


@pytest.fixture
def trial():
    return accepted(STAGE_1)[0]


def actions(content, trial, **settings):
    return {patient.action for patient in accepted(content, trial, **settings)[1].patients}


def test_details_are_added_kept_and_corrected(trial):
    assert actions(DETAILS + "014,2024-05-20,Colitis,Grade 3,Probable", trial) == {"updated"}
    whole = Dlt(
        status="dlt",
        assessed_on=date(2024, 6, 1),
        onset_on=date(2024, 5, 20),
        term="Colitis",
        grade=3,
        related=True,
    )
    assert actions(STAGE_1, trial) == {"unchanged"}
    assert actions(export(None, trial.view, "patients.xlsx")[0], trial) == {"unchanged"}
    assert trial.patient("014").dlt == whole
    assert actions(DETAILS + "014,,,4,", trial) == {"corrected"}
    assert trial.patient("014").dlt == whole.model_copy(update={"grade": 4})


def test_a_late_onset_and_details_with_no_dlt_are_problems(trial):
    (late,) = refusals("Subject,DLT,DLT onset\n015,Yes,2024-06-20", trial)
    assert late.startswith("Row 2, column C (DLT onset): “2024-06-20” is after the DLT window")
    for subject_id in ("007", "015"):
        assert "“Rash” is only for a DLT" in refusals(DETAILS + f"{subject_id},,Rash,,", trial)[0]


def test_a_response_at_a_later_scan_corrects_nothing(trial):
    scans = "Subject,Response,Scan date\n"
    assert actions(scans + "007,PR,2024-05-01", trial) == {"updated"}
    assert trial.patient("007").history[-1].payload.further
    assert actions(scans + "009,PR,2024-03-03", trial) == {"corrected"}
    assert actions(scans + "008,PD,2024-06-01", trial) == {"corrected"}


def test_an_old_identifier_is_never_a_second_patient_nor_another(trial):
    correction = requests.IdentifierCorrection(subject_id="051", reason="Typing")
    trial.do(commands.correct_identifier, "015", correction)
    for content in (STAGE_1, STAGE_1.replace("015,2024-05-10", "015,2024-05-11")):
        assert "“015” was corrected to 051 in BARD" in refusals(content, trial)[0]
    trial.enrol("015")
    assert actions(export(None, trial.view, "patients.csv")[0], trial) == {"unchanged"}
    assert "the patient who is now 051" in refusals("Subject,Response\n015,PR", trial)[0]
    assert actions("Subject,DLT\n015,Yes", trial, reused_ids=("015",)) == {"updated"}
    assert trial.patient("051").dlt.status == "pending"
