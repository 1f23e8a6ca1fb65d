"""Courses of events that must not end in a dose that no safety committee would accept."""

from dataclasses import replace

import pytest

from app.engine.advice.calculator import Question, answer
from app.trials import commands, queries
from app.trials.commands import import_assignment, record_paper_assignment, requests
from app.trials.dosing import standing, verification
from tests.support.trials import DOSES, Scenario, ladder_of, on_six_doses, refused

EVERY_RULE = ("boin", "keyboard", "blrm", "crm", "three_plus_three")
WITH_BACKFILL = EVERY_RULE[:-1]
ANY_PATIENT = {"require_response": False}


def highest_choice(trial):
    choices = queries.choices(trial.state)
    return max([0, *choices.next_levels, *choices.early_levels, *choices.arm_levels])


def why_no_place(trial):
    return [reason["code"] for reason in refused("no_place", trial.enrol).details["reasons"]]


def verifies(trial):
    return verification.verify([event.document for event in trial.state.events]).failures == []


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


@pytest.mark.parametrize("early_review", [False, True])
@pytest.mark.parametrize("rule", EVERY_RULE)
def test_two_dlts_in_two_put_the_cohort_in_doubt(rule, early_review):
    held = {"early_review": early_review, "pause_when_unsafe": False}
    trial = on_six_doses(rule, escalation=held).play("NNN")
    trial.treat("T")
    assert trial.warnings == []
    trial.treat("T")

    assert "dose_in_doubt" in trial.warnings
    tasks = [task.act for task in queries.tasks(trial.view)]
    if early_review:
        assert tasks == ["decide"] and "cohort_held" in why_no_place(trial)
        assert trial.overview.recommendation.next_level in (None, 1)
    else:
        assert tasks == ["decide_early"]
        warned = trial.patient(trial.enrol()).enrolment.warnings
        assert "dose_in_doubt" in [warning.code for warning in warned]


def with_backfill_pending(rule, **more):
    trial = on_six_doses(rule, backfill=ANY_PATIENT | {"assign": "lowest"}, **more).play("NNN")
    trial.treat("NNN")
    backfilled = trial.treat("PPP")
    assert trial.decide().payload.cohort.dose == 40
    return trial, backfilled


@pytest.mark.parametrize("rule", WITH_BACKFILL)
def test_late_backfill_dlts_put_an_empty_cohort_in_doubt(rule):
    trial, backfilled = with_backfill_pending(rule, escalation={"early_review": True})
    for patient in backfilled:
        trial.dlt(patient, "dlt")

    assert "dose_in_doubt" in trial.warnings and trial.overview.next_patient.level in (None, 1, 2)
    assert (trial.overview.recommendation.next_level or 0) < 3


def test_one_late_dlt_that_would_have_lowered_the_decision_warns():
    trial = on_six_doses(backfill=ANY_PATIENT | {"cap": 9}, escalation={"early_review": True})
    trial.play("NNT NNN")
    trial.treat("NNN")
    (late,) = trial.treat("P")
    trial.decide()

    trial.dlt(late, "dlt")

    (warning,) = trial.overview.warnings
    assert warning.code == "dose_in_doubt" and "Stay at Level 2 · 20 mg" in warning.text
    assert trial.overview.next_patient.level == 3


def test_a_late_dlt_that_would_have_changed_nothing_does_not_warn():
    trial = on_six_doses(backfill=ANY_PATIENT).play("NNN")
    trial.treat("NNN")
    *_, late = trial.treat("NNP")
    trial.decide()
    trial.dlt(late, "dlt")
    assert trial.warnings == []


def test_two_dlts_at_the_lowest_dose_warn_though_there_is_no_lower():
    trial = on_six_doses()
    trial.treat("TT")
    assert trial.warnings == ["dose_in_doubt"]


@pytest.mark.parametrize("rule", EVERY_RULE)
def test_the_committee_can_go_down_before_a_decision_is_due(rule):
    trial = on_six_doses(rule).play("NNN")
    members = trial.treat("TP")
    refused("no_decision_due", trial.decide, 1, "Why")
    refused("reason_required", trial.decide, 1, early=True)
    refused("invalid", trial.decide, None, "Why", early=True)
    refused("level_forbidden", trial.decide, 3, "Why", early=True)

    decided = trial.decide(1, "A grade 4 event", early=True).payload

    assert (decided.early, decided.overridden, decided.recommended.action) == (True, False, "wait")
    assert trial.level_of(trial.enrol()) == 1
    trial.dlt(members[1], "no_dlt")
    assert queries.ladder(trial.state)[1].evaluated == 2 and verifies(trial)


@pytest.mark.parametrize("rule", EVERY_RULE)
@pytest.mark.parametrize(
    ("members", "may"), [("", False), ("X", False), ("NP", False), ("TT", False), ("NNX", True)]
)
def test_going_up_early_needs_results_that_allow_it(rule, members, may):
    trial = on_six_doses(rule, escalation={"pause_when_unsafe": False}).play("NNN")
    trial.treat(members)
    if may:
        trial.decide(3, "Two are enough", early=True)
        assert "fewer_results" in trial.warnings and trial.level_of(trial.enrol()) == 3
    else:
        refused("level_forbidden", trial.decide, 3, "Why", early=True)


def test_the_committee_can_go_down_to_a_dose_inserted_after_the_decision():
    trial = on_six_doses().play("NNN")
    trial.amend(doses=[10, 15, *DOSES[1:]])
    assert trial.warnings == ["level_skipped"]
    trial.decide(2, "A smaller step", early=True)
    assert trial.patient(trial.enrol()).enrolment.dose == 15


def test_ending_stage_1_when_nothing_is_due_overrides_nothing():
    trial = on_six_doses().play("NNN TTN")
    event = trial.act(commands.end_stage1)

    decision = queries.past_decisions(trial.state)[-1]
    assert (decision.overridden, decision.recommended) == (False, "No decision was due")
    assert "Overrides" not in [each.label for each in queries.describe(trial.state, event).changes]


def test_a_flag_is_nobodys_act_until_an_investigator_acknowledges_it():
    trial = on_six_doses().play("NNN")
    decision = trial.state.sequence
    trial.dlt("SYN-001", "dlt", reason="From the source notes")
    told = queries.describe(trial.state, trial.state.events[-1])
    assert (told.who, told.title) == ("BARD", "Decision flagged after a correction")
    refused("invalid", trial.act, commands.acknowledge_flag, decision=1)

    trial.act(commands.acknowledge_flag, decision=decision)

    assert trial.warnings == [] and queries.past_decisions(trial.state)[0].flag
    for patient in ("SYN-002", "SYN-003"):
        trial.dlt(patient, "dlt", reason="From the source notes")
    assert "decision_flagged" in trial.warnings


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
    assert trial.warnings == ["fewer_results", "bolder_than_rules"]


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


def calculated(rule, doses, current, evaluated, dlts):
    design = {"doses": doses, "escalation": {"rule": rule}}
    return answer(Question(design=design, current_level=current, evaluated=evaluated, dlts=dlts))


@pytest.mark.parametrize(
    ("rule", "doses", "evaluated"),
    [
        ({"reference_dose": 200}, [10, 20, 50, 100, 200], [3, 3, 3, 3, 60]),
        (
            {"reference_dose": 56, "prior_means": [1.33, 1.49], "prior_sds": [1.35, 0.1565]},
            [1, 2, 4, 56],
            [3, 3, 6, 0],
        ),
    ],
)
def test_the_blrm_does_not_go_down_for_want_of_dlts(rule, doses, evaluated):
    current = max(level for level, patients in enumerate(evaluated, 1) if patients)
    reply = calculated({"method": "blrm"} | rule, doses, current, evaluated, [0] * len(doses))
    assert (reply.next_level, reply.mtd_level) == (current, current)


@pytest.mark.parametrize(
    ("current", "evaluated", "dlts", "move", "mtd"),
    [
        (3, [14, 8, 8], [2, 2, 5], 2, 1),
        (1, [12, 0, 0], [2, 0, 0], 2, 1),
        (1, [11, 0, 0], [2, 0, 0], 1, None),
        (2, [6, 9, 0], [0, 3, 0], 1, 1),
        (1, [6, 0, 0], [2, 0, 0], None, None),
    ],
)
def test_the_three_plus_three_past_six(current, evaluated, dlts, move, mtd):
    reply = calculated({"method": "three_plus_three"}, [1, 2, 3], current, evaluated, dlts)
    assert (reply.next_level, reply.mtd_level) == (move, mtd)


@pytest.mark.parametrize(("letters", "eliminated"), [("NTNNNTNNN", 20), ("NTNNNNNTN", None)])
def test_two_dlts_among_the_first_six_always_eliminate_under_the_three_plus_three(
    letters, eliminated
):
    trial = on_six_doses("three_plus_three")
    trial.treat("NNN")
    trial.decide(None, "A larger cohort", places=9)
    trial.treat(letters)
    assert trial.decide().payload.eliminated_from == eliminated


def test_a_request_to_decide_early_when_a_decision_is_due_is_an_ordinary_one():
    trial = on_six_doses()
    trial.treat("NNN")
    assert not trial.sign(commands.decide, requests.Decision, early=True).payload.early
