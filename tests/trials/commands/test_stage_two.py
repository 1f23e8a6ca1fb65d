import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import RULES, Scenario, refused


def arm_sizes(trial):
    return [arm.patients for arm in queries.selection_of(trial.state).arms]


def treat_by_level(trial, count, letters):
    for _ in range(count):
        subject_id = trial.enrol()
        trial.results(subject_id, letters[trial.level_of(subject_id)])


def test_other_arms_than_the_default_need_a_reason_and_are_warned_of():
    trial = Scenario().run_to("choosing_arms")
    refused("no_place", trial.enrol)
    choices = queries.choices(trial.state)
    assert (choices.default_arms, choices.arm_levels) == ([2, 3], [1, 2, 3, 4])
    refused("reason_required", trial.choose_arms, [3, 4])
    refused("level_forbidden", trial.choose_arms, [4, 5], "Higher")

    chosen = trial.choose_arms([4, 3], "Exposure").payload

    assert (chosen.doses, chosen.mtd) == ((50, 100), 50)
    assert [warning.code for warning in chosen.warnings] == ["arm_above_mtd", "arm_estimate_high"]


def test_more_arms_than_the_probability_suits_are_refused():
    trial = Scenario(randomization={"probability": 0.6}).run_to("choosing_arms")
    refused("invalid", trial.choose_arms, [1, 2, 3], "Three")


def test_arms_can_be_named_when_no_level_has_enough_patients_for_an_mtd():
    trial = Scenario(escalation={"rule": RULES["blrm"], "max_patients": 6}).play("NNN NNN")
    assert (trial.stage, trial.overview.mtd_level) == ("choosing_arms", None)
    refused("no_default_arms", trial.choose_arms)
    trial.choose_arms([1, 2], "Both were tolerated")
    assert trial.stage == "randomization"


def test_nobody_counts_with_a_missing_factor_and_the_ineligible_do_not_count():
    trial = Scenario().run_to("choosing_arms")
    for subject_id in ("SYN-001", "SYN-004", "SYN-007"):
        trial.note(commands.correct_patient, subject_id, factors={"Age": None})
    error = refused("missing_factor", trial.choose_arms)
    assert error.details["subject_ids"] == ["SYN-004", "SYN-007"]

    trial.note(commands.correct_patient, "SYN-004", factors={"Age": 40})
    trial.note(commands.correct_patient, "SYN-007", stage2_eligible=False)
    trial.choose_arms()
    assert (arm_sizes(trial), trial.warnings) == ([3, 2], [])

    trial.note(commands.correct_patient, "SYN-007", stage2_eligible=True)
    assert (arm_sizes(trial), trial.warnings) == ([3, 2], ["missing_factor"])


def test_a_randomized_patient_stays_in_the_analysis_unless_never_dosed():
    trial = Scenario(randomization={"patients_per_arm": 4}).run_to("randomization")
    unevaluable, undosed = trial.treat("XP")
    refused(
        "not_eligible", trial.note, commands.correct_patient, unevaluable, stage2_eligible=False
    )
    refused(
        "missing_factor", trial.note, commands.correct_patient, unevaluable, factors={"Age": ""}
    )
    assert trial.stage == "analysis"

    trial.note(commands.record_dose, undosed, dose=None)

    assert (trial.stage, sum(arm_sizes(trial))) == ("randomization", 7)


def test_an_unsafe_arm_is_flagged_at_once_and_can_be_closed():
    trial = Scenario(randomization={"patients_per_arm": 12}).run_to("randomization")
    treat_by_level(trial, 12, {2: "R", 3: "B"})
    assert [(w.code, w.level) for w in trial.overview.warnings] == [("arm_unsafe", 3)]
    assert [task.act for task in queries.tasks(trial.view)] == ["close_arm"]

    trial.act(commands.close_arm, level=3, cause="toxicity")

    while trial.stage == "randomization":
        assert trial.level_of(*trial.treat("R")) == 2
    assert (arm_sizes(trial)[0], trial.warnings) == (12, [])
    refused("level_forbidden", trial.close, obd_level=3, reason="More active")


@pytest.mark.parametrize(("cause", "left"), [("toxicity", []), ("activity", [3])])
def test_only_toxicity_closes_the_arms_above(cause, left):
    trial = Scenario().run_to("randomization")
    refused("no_open_arm", trial.act, commands.close_arm, level=1, cause=cause)
    trial.act(commands.close_arm, level=2, cause=cause)
    assert queries.choices(trial.state).open_arms == left


def test_an_arm_at_a_closed_level_takes_nobody_until_the_level_reopens():
    trial = Scenario().run_to("randomization")
    trial.act(commands.close_level, level=3)
    assert {trial.level_of(trial.enrol()) for _ in range(4)} == {2}
    trial.act(commands.reopen_level, level=3)
    assert trial.overview.next_patient.levels == (2, 3)


def test_an_interim_look_recommends_and_only_a_signature_closes():
    stage2 = {"patients_per_arm": 14, "monitoring": {"looks_at": [6, 20], "gamma": 0}}
    trial = Scenario(randomization=stage2).run_to("randomization")
    assert trial.sign(commands.sign_look, requests.LookOutcome).payload.closed == ()
    refused("no_look_due", trial.sign, commands.sign_look, requests.LookOutcome)
    refused("invalid", trial.amend, randomization={"monitoring": {"looks_at": [20]}})
    treat_by_level(trial, 14, {2: "R", 3: "B"})
    assert (trial.overview.look.close_levels, trial.overview.next_patient.levels) == ((3,), ())
    assert "look_closes_arm" in trial.warnings
    refused(
        "reason_required", trial.sign, commands.sign_look, requests.LookOutcome, close_levels=[]
    )

    trial.sign(commands.sign_look, requests.LookOutcome)

    assert (trial.overview.look, trial.overview.next_patient.levels) == (None, (2,))


def test_a_correction_that_changes_the_mtd_flags_the_arms():
    trial = Scenario().run_to("randomization")
    for subject_id in ("SYN-010", "SYN-012"):
        trial.dlt(subject_id, "no_dlt", reason="Regraded")
    arms = queries.past_decisions(trial.state)[-1]
    assert arms.flag.endswith("On the corrected data: The MTD is Level 4 · 100 mg.")
    assert trial.overview.mtd_level == 3


def test_the_obd_is_signed_only_when_every_result_is_in():
    trial = Scenario().run_to("randomization")
    patient = trial.enrol()
    refused("wrong_stage", trial.close)
    trial.act(commands.end_stage2)
    refused("no_place", trial.enrol)
    trial.dlt(patient, "no_dlt")
    assert queries.selection_of(trial.state).provisional
    refused("results_pending", trial.close)

    trial.response(patient, "not_evaluable")

    assert trial.close().payload.obd == 50


@pytest.mark.parametrize(("departure", "obd"), [({"obd_level": 2}, 2), ({"no_obd": True}, None)])
def test_departing_from_the_binding_rule_needs_a_reason(departure, obd):
    trial = Scenario().run_to("analysis")
    refused("reason_required", trial.close, **departure)
    refused("level_forbidden", trial.close, obd_level=4, reason="Not an arm")

    trial.close(**departure, reason="Late toxicity")

    last = queries.past_decisions(trial.state)[-1]
    assert (trial.overview.obd_level, last.overridden) == (obd, True)
    assert last.recommended == "The OBD is Level 3 · 50 mg"


def test_a_design_without_stage_2_closes_on_its_mtd():
    trial = Scenario(randomization=None).play("NNN NRN RNR TRT")
    assert trial.stage == "analysis"
    refused("wrong_stage", trial.choose_arms)
    trial.close()
    assert (trial.overview.mtd_level, trial.overview.obd_level) == (3, None)


def test_closing_without_running_stage_2_needs_a_reason():
    trial = Scenario().run_to("choosing_arms")
    refused("wrong_stage", trial.close)
    assert trial.close(reason="The sponsor withdrew").payload.mtd == 50


def test_a_trial_with_no_mtd_and_so_no_arms_can_be_closed():
    escalation = {"rule": RULES["boin"] | {"bound_mtd": True}, "max_patients": 3}
    trial = Scenario(escalation=escalation).play("TNN")
    assert (trial.stage, trial.overview.mtd_level) == ("analysis", None)
    assert [task.text for task in queries.tasks(trial.view)] == [
        "Sign the result and close the trial"
    ]

    trial.close()

    assert queries.past_decisions(trial.state)[-1].outcome == "No MTD and no OBD"
