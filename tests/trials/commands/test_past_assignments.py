from dataclasses import replace

from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import import_assignment, record_paper_assignment, requests
from tests.support.trials import Scenario, refused


def move_in(trial, *cohorts):
    for level, letters, *kind in cohorts:
        for letter in letters:
            subject_id = trial.past(import_assignment, level, assignment=kind[0] if kind else None)
            trial.results(subject_id, letter)


def test_a_paper_assignment_takes_its_place_and_is_noted_by_verification():
    trial = Scenario()
    trial.treat("NN")
    given = trial.patient(trial.past(record_paper_assignment, 1)).enrolment

    assert (given.origin, given.cohort, given.warnings) == ("paper", 1, ())
    refused("no_place", trial.enrol)
    result = verification.verify([event.document for event in trial.state.events])
    assert result.ok and result.assignments_derived == 2
    assert [note.text for note in result.notes] == [
        "SYN-003 was assigned on paper, at Level 1 · 10 mg."
    ]


def test_a_paper_assignment_against_the_rules_is_recorded_but_moves_no_cohort():
    trial = Scenario()
    trial.enrol()
    given = trial.patient(trial.past(record_paper_assignment, 3)).enrolment
    assert [warning.code for warning in given.warnings] == ["departs_from_design"]
    assert (queries.ladder(trial.state)[2].pending, trial.overview.next_patient.level) == (1, 1)


def test_a_paper_cohort_needs_its_decision_first():
    trial = Scenario()
    trial.treat("NNN")
    refused("decision_due", trial.past, record_paper_assignment, 2)
    refused("decision_due", trial.past, import_assignment, 2)
    trial.decide()
    assert trial.patient(trial.past(record_paper_assignment, 2)).enrolment.cohort == 2


def test_a_paper_randomization_must_be_to_an_arm():
    trial = Scenario().run_to("randomization")
    refused("invalid", trial.past, record_paper_assignment, 1)
    trial.past(record_paper_assignment, 3)
    assert [arm.patients for arm in queries.selection_of(trial.state).arms] == [3, 4]


def test_a_trial_under_way_moves_in_with_its_cohorts_and_eliminations():
    trial = Scenario(escalation={"max_patients": 30})
    move_in(trial, (1, "NXNR"), (2, "NNN"), (1, "N", "backfill"), (3, "TTT"))
    refused("invalid", trial.past, import_assignment, 2)
    move_in(trial, (2, "NP", "escalation"))

    cohorts = [patient.enrolment.cohort for patient in trial.view.patients]
    assert cohorts == [1, 1, 1, 1, 2, 2, 2, None, 3, 3, 3, 4, 4]
    assert (trial.state.eliminated_from, trial.state.paused) == (50, False)
    assert trial.patient(trial.enrol()).enrolment.cohort == 4
    assert verification.verify([event.document for event in trial.state.events]).ok


def test_the_sources_own_cohorts_are_kept_whatever_their_size():
    trial = Scenario()
    for begins in (True, False, False, False, True, False, True):
        request = requests.PastAssignment(**trial.enrolment(dose_level=1, reason="From the log"))
        trial.do(import_assignment, request, begins)
    assert [patient.enrolment.cohort for patient in trial.view.patients] == [1, 1, 1, 1, 2, 2, 3]


def test_the_same_import_again_changes_nothing():
    trial = Scenario()
    request = requests.PastAssignment(**trial.enrolment(dose_level=1, reason="From the log"))
    assert [trial.do(import_assignment, request).created for _ in range(2)] == [True, False]
    refused(
        "duplicate_subject",
        trial.do,
        import_assignment,
        request.model_copy(update={"dose_level": 2}),
    )


def test_an_unsigned_import_that_moves_the_cohort_pauses_the_trial():
    trial = Scenario()
    trial.ledger.caller = replace(trial.caller, signs_with=None).importing()
    move_in(trial, (1, "NNN"), (2, "N"))
    refused("no_place", trial.enrol)

    trial.ledger.caller = trial.caller
    trial.act(commands.resume)

    assert trial.level_of(trial.enrol()) == 2


def test_a_trial_moves_in_during_stage_2():
    trial = Scenario()
    move_in(trial, (1, "NNN"), (2, "NRN"), (3, "TTT"))
    refused("wrong_stage", trial.past, import_assignment, 2, assignment="randomized")
    refused(
        "level_forbidden",
        trial.do,
        commands.import_arms,
        requests.PastArms(levels=[2, 3], reason="Log"),
    )
    arms = requests.PastArms(levels=[1, 2], reason="From the log")
    assert trial.do(commands.import_arms, arms) and trial.do(commands.import_arms, arms) is None
    move_in(trial, (1, "RP"), (2, "R"))

    assert [arm.patients for arm in queries.selection_of(trial.state).arms] == [5, 4]
    assert trial.patient(trial.enrol()).enrolment.assignment == "randomized"


def test_arms_cannot_be_imported_into_a_trial_that_bard_has_run():
    trial = Scenario().run_to("choosing_arms")
    refused(
        "not_moving_in",
        trial.do,
        commands.import_arms,
        requests.PastArms(levels=[2, 3], reason="Log"),
    )
