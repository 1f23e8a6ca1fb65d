"""Only a decision opens a dose: an error, an import or an amendment never makes a trial bolder."""

from dataclasses import replace

import pytest

from app.trials import commands, queries
from app.trials.commands import import_assignment, record_paper_assignment, requests
from app.trials.dosing import standing
from tests.support.trials import (
    ANY_PATIENT,
    DOSES,
    EVERY_RULE,
    WITH_BACKFILL,
    Scenario,
    highest_choice,
    ladder_of,
    on_six_doses,
    refused,
    verifies,
    why_no_place,
)


@pytest.mark.parametrize("rule", WITH_BACKFILL)
def test_an_inserted_dose_takes_no_backfill_until_a_later_decision_clears_it(rule):
    trial = Scenario(**ladder_of([10, 40], rule), backfill={"cap": 12}).play("NRN")
    trial.treat("TTT")
    trial.amend(**ladder_of([10, 30, 40], rule))

    doses = set()
    while trial.overview.next_patient.assignment:
        doses.add(trial.patient(trial.enrol()).enrolment.dose)

    assert doses <= {10} and "not_cleared" in why_no_place(trial)
    assert verifies(trial)


def test_only_a_decision_after_the_insertion_clears_an_inserted_dose():
    trial = on_six_doses(backfill=ANY_PATIENT).play("NNN NNN")
    trial.amend(doses=[10, 15, *DOSES[1:]])
    trial.treat("NNN")
    assert standing.stage_one(trial.state).backfill_levels() == [1, 3]
    trial.decide()
    assert standing.stage_one(trial.state).backfill_levels() == [1, 2, 3, 4]


def test_an_override_that_is_bolder_than_the_rules_clears_nothing():
    trial = on_six_doses(backfill=ANY_PATIENT, escalation={"cohort_size": 4}).play("NNNN")
    trial.treat("NNNT")
    trial.decide(3, "The DLT was unrelated")

    assert standing.stage_one(trial.state).backfill_levels() == [1]
    assert trial.warnings == ["bolder_than_rules"]


@pytest.mark.parametrize("letter", "NT")
@pytest.mark.parametrize("how", ["error", "paper"])
@pytest.mark.parametrize("rule", EVERY_RULE)
def test_one_patient_at_160_mg_opens_nothing(rule, how, letter):
    trial = on_six_doses(rule)
    if how == "error":
        trial.note(commands.record_dose, patient := trial.enrol(), dose=160)
    else:
        patient = trial.past(record_paper_assignment, 5)
    trial.results(patient, letter)
    assert highest_choice(trial) <= 1

    trial.sign_dose(patient, 5)
    trial.treat("NNN")

    assert highest_choice(trial) <= 2
    refused("level_forbidden", trial.decide, 6, "Why not")
    trial.act(commands.end_stage1)
    assert trial.overview.mtd_level in (None, 1) and highest_choice(trial) <= 1
    assert set(queries.choices(trial.state).default_arms) <= {1}
    assert verifies(trial)


@pytest.mark.parametrize("rule", ["blrm", "crm"])
def test_a_model_uses_a_patient_above_the_doses_sent_only_if_they_had_a_dlt(rule):
    def estimate(letter):
        trial = on_six_doses(rule).play("NNN")
        if letter:
            trial.results(trial.signed_paper(5), letter)
        return queries.ladder(trial.state)[3].estimate.estimate

    assert estimate("N") == estimate("") < estimate("T")


def test_dlts_above_the_doses_sent_still_eliminate():
    trial = on_six_doses()
    trial.treat("PPP")
    for _ in range(3):
        trial.results(trial.signed_paper(2), "T")
    for number in "123":
        trial.results(f"SYN-00{number}", "N")

    decided = trial.decide().payload

    assert (decided.cohort.dose, decided.eliminated_from) == (10, 20)


def test_a_dlt_far_up_the_ladder_makes_no_lower_dose_admissible():
    """It steepens the curve, and takes the first dose's chance of overdose from 35% to 27%."""
    rule = {"method": "blrm", "reference_dose": 40, "prior_means": [0, -1], "prior_sds": [0.3, 1.5]}
    escalation = {"rule": rule, "pause_when_unsafe": False}
    trial = Scenario(doses=[10, 20, 40, 160], escalation=escalation, backfill=None)
    trial.treat("NN")

    trial.results(trial.signed_paper(4), "T")

    assert queries.ladder(trial.state)[0].estimate.p_overdose < 0.3
    assert standing.stage_one(trial.state).safe_up_to().level is None


@pytest.mark.parametrize(("received", "letter", "may"), [
    (160, "N", True), (160, "T", True), (10, "N", True), (10, "T", False), (19, "T", False),
])  # fmt: skip
def test_a_patient_may_be_left_out_unless_a_dlt_came_at_or_under_the_dose(received, letter, may):
    trial = on_six_doses().play("NNN")
    (patient,) = trial.treat(letter)
    trial.note(commands.record_dose, patient, dose=received)
    if may:
        assert not trial.sign_dose(patient, None).counted
    else:
        refused("dlt_must_count", trial.sign_dose, patient, None)


def test_a_dlt_that_follows_the_leaving_out_counts_again():
    trial = on_six_doses().play("NNN")
    trial.note(commands.record_dose, patient := trial.enrol(), dose=10)
    trial.sign_dose(patient, None)

    trial.dlt(patient, "dlt")

    assert queries.ladder(trial.state)[1].dlts == 1 and why_no_place(trial) == ["dose_unsigned"]
    refused("dlt_must_count", trial.sign_dose, patient, None)


@pytest.mark.parametrize("decisions", ["committee", "automatic"])
@pytest.mark.parametrize("rule", EVERY_RULE)
def test_an_unsigned_reduction_moves_no_dlt_and_lifts_no_hold(rule, decisions):
    trial = on_six_doses(rule, decisions=decisions).play("NNN")
    patient, *_ = trial.treat("TTT")
    advice, sequence = trial.overview.recommendation, trial.state.sequence

    trial.note(commands.record_dose, patient, dose=10)

    assert [rung.dlts for rung in queries.ladder(trial.state)[:2]] == [0, 3]
    assert trial.overview.recommendation == advice
    assert why_no_place(trial) == ["dose_unsigned"] and trial.state.sequence == sequence + 1


def test_no_dose_rises_while_a_dlt_is_unsigned():
    trial = on_six_doses(escalation={"cohort_size": 6})
    patient, *_ = trial.treat("TNNNNN")
    trial.note(commands.record_dose, patient, dose=20)

    refused("dose_unsigned", trial.decide)

    assert highest_choice(trial) == 1 and trial.decide(1, "Until it is looked into")


def test_an_unsigned_entry_cannot_shrink_a_level_to_too_few_to_be_unsafe():
    trial = on_six_doses(escalation={"rule": {"method": "boin", "target": 0.2}, "cohort_size": 4})
    trial.play("NNNN")
    patient, *_ = trial.treat("NTT")
    trial.note(commands.record_dose, patient, dose=10)

    assert "cohort_held" in why_no_place(trial) and highest_choice(trial) == 1


def test_an_unsigned_entry_does_not_reopen_backfill_when_stage_1_is_to_end():
    trial = on_six_doses(backfill=ANY_PATIENT, escalation={"max_patients": 6}).play("NNN")
    patient, *_ = trial.treat("NNN")
    trial.note(commands.record_dose, patient, dose=10)

    assert {"dose_unsigned", "ending"} <= set(why_no_place(trial))


def test_a_signed_dose_is_not_moved_again_without_a_signature():
    trial = on_six_doses().play("NNN")
    (patient,) = trial.treat("T")
    trial.note(commands.record_dose, patient, dose=10)
    trial.sign_dose(patient, 1)

    trial.note(commands.record_dose, patient, dose=20)

    assert [rung.dlts for rung in queries.ladder(trial.state)[:2]] == [1, 0]
    assert trial.sign_dose(patient, 2).treatment.status == "as_assigned"


def moved_in(*cohorts, **changes):
    trial = on_six_doses(**changes)
    for level, letters in cohorts:
        for letter in letters:
            trial.results(trial.past(import_assignment, level), letter)
    return trial


def test_an_imported_cohort_that_skips_a_level_is_an_error_until_it_is_confirmed():
    trial = moved_in((1, "NNN"), (3, "NNN"), (4, "NN"))
    (task,) = (task for task in queries.tasks(trial.view) if task.act == "confirm_decision")
    assert highest_choice(trial) == 2 and trial.warnings == ["cohort_skips_level"]

    trial.act(commands.confirm_decision, decision=task.decision)

    assert trial.patient(trial.enrol()).enrolment.cohort == 3 and trial.state.cohort.dose == 80
    assert trial.warnings == [] and verifies(trial)


def test_an_imported_rise_against_the_rules_warns():
    trial = moved_in((1, "NNN"), (2, "TT"), (3, "P"))
    assert trial.warnings == ["rules_would_go_down", "fewer_results", "bolder_than_rules"]


def test_imported_backfill_above_the_cohort_needs_a_signature():
    trial = moved_in((1, "NNN"))
    assert trial.patient(trial.past(import_assignment, 4, assignment="backfill")).dose_unsigned


def test_resuming_after_an_import_confirms_no_skip():
    trial = on_six_doses()
    trial.ledger.caller = replace(trial.caller, signs_with=None).importing()
    trial.past(import_assignment, 4)
    trial.ledger.caller = trial.caller
    trial.act(commands.resume)
    assert trial.level_of(trial.enrol()) == 1


def test_each_skip_is_confirmed_by_itself_and_passing_a_reserve_is_none():
    trial = moved_in((1, "NNN"), (3, "NNN"), (5, "NNN"))
    first, _ = (each.event.sequence for each in queries.past_decisions(trial.state))
    trial.act(commands.confirm_decision, decision=first)
    assert highest_choice(trial) == 4
    assert moved_in((1, "NNN"), (3, "N"), reserve_levels=[2]).overview.next_patient.level == 3


def test_a_paper_assignment_that_departs_is_pending_until_it_is_signed():
    trial = on_six_doses()
    trial.treat("NNN")
    trial.results(patient := trial.past(record_paper_assignment, 1), "N")
    assert not trial.view.can("decide") and trial.warnings == ["other_dose"]
    trial.sign_dose(patient, 1)
    assert trial.view.can("decide") and queries.ladder(trial.state)[0].evaluated == 4


@pytest.mark.parametrize(("letters", "eliminated"), [("NTNNNTNNN", 20), ("NTNNNNNTN", None)])
def test_two_dlts_among_the_first_six_always_eliminate_under_the_three_plus_three(
    letters, eliminated
):
    trial = on_six_doses("three_plus_three")
    trial.treat("NNN")
    trial.decide(None, "A larger cohort", places=9)
    trial.treat(letters)
    assert trial.decide().payload.eliminated_from == eliminated


@pytest.mark.parametrize(
    ("received", "letter", "highest"), [(21, "T", 3), (1, "N", 1), (999, "N", 6)]
)
def test_an_amount_off_the_ladder_counts_no_higher_than_the_next_dose_up(received, letter, highest):
    trial = on_six_doses().play("NNN")
    (patient,) = trial.treat(letter)
    trial.note(commands.record_dose, patient, dose=received)
    refused("invalid", trial.sign_dose, patient, highest + 1)
    assert trial.sign_dose(patient, highest).treatment.counts_at == DOSES[highest - 1]


@pytest.mark.parametrize(("received", "warned"), [(20.5, ["dlt_left_out"]), (160, [])])
def test_a_dlt_left_out_at_about_the_cohorts_dose_is_not_forgotten(received, warned):
    trial = on_six_doses().play("NNN")
    (patient,) = trial.treat("T")
    trial.note(commands.record_dose, patient, dose=received)
    trial.sign_dose(patient, None)
    assert trial.warnings == warned


def test_confirming_what_followed_a_skip_does_not_confirm_the_skip():
    trial = moved_in((1, "NNN"), (4, "NNN"), (5, "NNN"))
    skip, following = queries.past_decisions(trial.state)
    assert (following.outcome, following.early) == ("Escalate to Level 5 · 160 mg", True)
    refused(
        "earlier_unconfirmed",
        trial.act,
        commands.confirm_decision,
        decision=following.event.sequence,
    )
    trial.decide()

    trial.act(commands.confirm_decision, decision=skip.event.sequence)

    assert queries.past_decisions(trial.state)[-1].outcome == "Escalate to Level 2 · 20 mg"


def test_a_stop_that_rested_on_unsigned_errors_can_be_undone_once_they_are_signed():
    trial = on_six_doses()
    _, *errors = trial.treat("TTT")
    for patient in errors:
        trial.note(commands.record_dose, patient, dose=80)
    trial.decide()
    for patient in errors:
        trial.sign_dose(patient, 4)
    assert trial.act(commands.reinstate).payload.stop_undone


def test_an_investigator_can_reject_a_reduction_that_was_entered_as_the_first_dose():
    trial = on_six_doses().play("NNN")
    patient, *_ = trial.treat("TTT")
    trial.note(commands.record_dose, patient, dose=10)
    reject = commands.sign_dose, requests.DoseCounting, patient
    refused("invalid", trial.sign, *reject, level=1, reject=True, reason="Why")

    signed = trial.sign(*reject, level=None, reject=True, reason="It was reduced on day 10")

    assert (signed.treatment.status, signed.dose_unsigned) == ("as_assigned", False)
    assert trial.overview.recommendation.eliminated_from == 2


def test_a_step_that_an_amendment_widened_is_warned_of_until_it_has_a_result():
    trial = on_six_doses().play("NNN")
    trial.treat("NNN")
    trial.amend(doses=[10, 20, 80, 160, 240])
    assert "a rise of 300%" in trial.overview.warnings[0].text
    trial.decide()
    assert trial.warnings == ["step_widened"]
    trial.treat("N")
    assert trial.warnings == []


def test_an_arm_at_two_dlts_in_two_takes_a_reason_though_it_is_the_mtd():
    trial = on_six_doses()
    trial.treat("TT")
    trial.act(commands.end_stage1)
    refused("reason_required", trial.choose_arms)
    assert trial.choose_arms(None, "Both were unrelated").payload.warnings


def test_a_dlt_that_is_made_not_evaluable_warns_until_the_next_decision():
    trial = on_six_doses().play("NNN")
    patient, _ = trial.treat("TT")
    trial.dlt(patient, "not_evaluable", reason="Progressed")
    assert trial.warnings == ["dlt_not_evaluable"]
    assert trial.play("NN").warnings == []
