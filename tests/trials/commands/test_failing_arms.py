"""Stage 2's safeguards: an arm unsafe alone, the hold, new patients, looks and the arms' choice."""

import pytest

from app.engine.advice.calculator import Question, answer
from app.engine.base.participants import Participant
from app.engine.stage1.answers import Cohort, StageOne
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import standing
from tests.support.trials import Scenario, make_design, refused


def opened(selection=(), **randomization):
    """Arms at levels 2 and 3, with nobody reused."""
    stage2 = {"patients_per_arm": 20, "reuse_stage1": False, "method": "blocks"} | randomization
    return Scenario(randomization=stage2, selection=dict(selection)).run_to("randomization")


def fill(trial, low, high):
    """Paper assignments, so that each arm has just these results."""
    for level, letters in ((2, low), (3, high)):
        for letter in letters:
            trial.results(trial.signed_paper(level), letter)
    return trial


def hold(trial):
    return [reason.code for reason in trial.overview.next_patient.reasons]


@pytest.mark.parametrize("safe_alone", [False, True])
def test_an_arm_that_is_unsafe_alone_is_no_obd_or_is_warned_of_to_the_end(safe_alone):
    trial = fill(opened({"safe_alone": safe_alone}), "BBBB", "RRR" + "N" * 9)
    trial.act(commands.end_stage2)
    closed = trial.close().payload

    warned = [] if safe_alone else ["arm_unsafe_alone"]
    assert trial.overview.obd_level == (3 if safe_alone else 2)
    assert trial.warnings == [each.code for each in closed.warnings] == warned
    counts = {"evaluated": [0, 4, 12, 0, 0], "dlts": [0, 4, 0, 0, 0], "responses": [0, 4, 3, 0, 0]}
    reply = answer(
        Question(design=trial.state.design, current_level=3, arm_levels=[2, 3], **counts)
    )
    assert reply.obd.level == trial.overview.obd_level
    assert [each.code for each in reply.obd.warnings] == warned


def test_a_failing_arm_holds_enrolment_until_it_is_closed_or_continued():
    trial = fill(opened(pause_when_unsafe=True), "NNN", "TT")
    assert hold(trial) == ["stage2_place"]
    refused("no_arm_held", trial.act, commands.continue_arm, level=3)
    fill(trial, "", "T")
    assert hold(trial) == ["arm_unsafe"] and refused("no_place", trial.enrol)
    refused("no_arm_held", trial.act, commands.continue_arm, level=2)

    trial.act(commands.continue_arm, level=3)

    assert hold(fill(trial, "T", "N")) == ["stage2_place"]
    assert hold(fill(trial, "", "T")) == ["arm_unsafe"]
    trial.act(commands.close_arm, level=3, cause="toxicity")
    assert trial.level_of(trial.enrol()) == 2


def test_a_low_arm_holds_on_its_own_results_though_pooling_passes_it():
    trial = fill(opened(pause_when_unsafe=True), "TTT", "N" * 12)
    assert queries.choices(trial.state).held_arms == [2]


def test_without_the_hold_a_failing_arm_is_still_a_task():
    trial = fill(opened(), "TTT", "N" * 12)
    assert hold(trial) == ["stage2_place"]
    assert [task.act for task in queries.tasks(trial.view)] == ["close_arm"]


def test_an_unsigned_entry_does_not_put_off_a_look_that_closes_an_arm():
    trial = fill(opened(monitoring={"looks_at": [10]}), "RRRR", "TTTTTT")
    trial.note(commands.record_dose, "SYN-013", dose=10)
    assert hold(trial) == ["dose_unsigned", "look_closes_arm"]


@pytest.mark.parametrize("method", ["minimization", "blocks"])
def test_stage_2_randomizes_a_least_number_however_many_are_reused(method):
    stage2 = {"patients_per_arm": 3, "method": method}
    trial = Scenario(randomization=stage2 | {"min_new_per_arm": 2}).run_to("analysis")
    assert sum(patient.randomized for patient in trial.view.patients) == 4
    without = Scenario(randomization=stage2).run_to("choosing_arms")
    without.choose_arms()
    assert without.stage == "analysis"


def test_looks_per_arm_survive_when_fewer_arms_open():
    stage2 = {"arms": 3, "reuse_stage1": False, "monitoring": {"looks_per_arm": [3]}}
    trial = Scenario(randomization=stage2).run_to("choosing_arms")
    trial.choose_arms([1], "One arm")
    trial.treat("RR")
    assert standing.due_look(trial.state) is None
    trial.treat("R")
    assert (
        "planned at 3"
        in trial.sign(commands.sign_look, requests.LookOutcome).payload.reasons[0].text
    )


@pytest.mark.parametrize(
    ("responses", "arms", "changes", "expected"),
    [
        ("03333", 2, {}, [2, 5]),
        ("33333", 3, {}, [1, 3, 5]),
        ("03333", 3, {}, [2, 3, 5]),
        ("00033", 3, {}, [3, 4, 5]),
        ("00000", 2, {}, [4, 5]),
        # Level 2 is pooled with level 3, at half the best rate.
        ("03033", 2, {}, [4, 5]),
        ("--2-2", 2, {}, [3, 5]),
        ("3-333", 3, {"reserve_levels": [2]}, [1, 3, 5]),
        ("33-33", 3, {"reserve_levels": [3]}, [1, 2, 5]),
    ],
)
def test_arms_chosen_by_activity(responses, arms, changes, expected):
    """Responses in three at each level; a dash is a level with no response result."""
    design = make_design(randomization={"arms": arms, "choose": "lowest_active"}, **changes)
    patients = [
        Participant(
            level,
            "escalation",
            False,
            "no_dlt",
            "pending" if seen == "-" else "response" if number < int(seen) else "no_response",
        )
        for level, seen in enumerate(responses, 1)
        for number in range(3 * (level not in changes.get("reserve_levels", ())))
    ]
    assert StageOne.from_patients(design, patients, Cohort(5, 3)).default_arms() == expected
