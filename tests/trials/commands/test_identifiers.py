from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import days_ago, on_six_doses, refused, verifies


def rename(trial, old, new):
    request = requests.IdentifierCorrection(subject_id=new, reason="Mistyped")
    return trial.do(commands.correct_identifier, old, request)


def test_a_patient_keeps_their_place_results_and_history_under_the_right_identifier():
    trial = on_six_doses()
    first, second, third = trial.treat("NNN")
    trial.decide()

    rename(trial, second, "RIGHT")
    trial.dlt("right", "dlt", reason="Misread")

    assert [each.subject_id for each in trial.view.patients] == [first, "RIGHT", third]
    assert "decision_flagged" in trial.warnings and verifies(trial)
    assert "was corrected to RIGHT" in refused("not_found", trial.patient, second).message
    refused("duplicate_subject", rename, trial, first, " right ")


def test_a_late_repeat_of_the_mistyped_enrolment_enrols_nobody():
    trial = on_six_doses()
    trial.enrol("TYPO")
    rename(trial, "TYPO", "RIGHT")
    refused("duplicate_subject", trial.enrol, "TYPO")
    refused("duplicate_subject", trial.past, commands.import_assignment, 1, "TYPO")
    assert not trial.do(commands.enrol, requests.Enrolment(**trial.enrolment("RIGHT"))).created


def test_the_old_identifier_may_be_another_sites_patient_and_each_sees_only_their_own():
    trial = on_six_doses()
    north = trial.as_another("coordinator", site="North")
    south = trial.as_another("coordinator", site="South", user_id=3)
    north.dlt(north.enrol("P-2"), "dlt")
    rename(north, "P-2", "P-1")

    refused("duplicate_subject", rename, south, south.enrol("P-9"), "P-2")
    real = south.patient(south.enrol("P-2", enrolled_on=days_ago(99)))

    assert "similar_subject" in [reason.code for reason in real.enrolment.warnings]
    theirs = [[e.payload.kind for e in site.view.events if e.subject_id] for site in (north, south)]
    assert theirs == [
        ["patient_enrolled", "dlt_recorded", "identifier_corrected"],
        ["patient_enrolled"] * 2,
    ]
    assert queries.ladder(trial.state)[0].dlts == 1 and verifies(trial)


def test_two_identifiers_can_be_swapped_and_no_decision_is_flagged_by_it():
    trial = on_six_doses().play("NNN")
    toxic, *_ = trial.treat("TNN")
    trial.decide()
    for old, new in ((toxic, "X"), ("SYN-001", toxic), ("X", "SYN-001")):
        rename(trial, old, new)
    trial.response(toxic, "not_evaluable", reason="Misread")
    assert (trial.patient("SYN-001").dlt.status, trial.level_of("SYN-001")) == ("dlt", 2)
    assert trial.state.flags == {}


def test_a_mistyped_enrolment_is_warned_of_its_slot_and_uses_it_once_corrected():
    trial = on_six_doses()
    trial.hold("S-001")
    warnings = trial.patient(trial.enrol("S001")).enrolment.warnings
    assert [reason.code for reason in warnings] == ["similar_subject"]
    rename(trial, "S001", "S-001")
    assert queries.slot_board(trial.view).ended == {"used": 1}
