from datetime import timedelta

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import (
    ANY_PATIENT,
    Scenario,
    days_ago,
    on_six_doses,
    refused,
    verifies,
    why_no_place,
)


def release(trial, subject_id, **fields):
    return trial.note(commands.release_slot, subject_id, **fields)


def board(trial):
    return queries.slot_board(trial.view)


def placed(trial):
    return [slot.subject_id for slot in board(trial).held if slot.has_place]


def test_held_places_go_to_their_holders_in_any_order_and_to_nobody_else():
    trial = on_six_doses()
    for name in "ABC":
        assert trial.hold(name).assignment == "escalation"

    refused("no_place", trial.hold, "D")
    assert why_no_place(trial) == ["places_held"]
    assert trial.state.patients == {} and queries.ladder(trial.state)[0].pending == 0
    assert [trial.level_of(trial.enrol(name)) for name in ("c", "A", "B")] == [1, 1, 1]
    assert board(trial).ended == {"used": 3} and verifies(trial)


def test_a_patient_with_no_slot_is_backfilled_while_the_cohort_is_held():
    trial = on_six_doses(backfill=ANY_PATIENT | {"cap": 5}).play("NNN")
    kinds = [trial.hold(name).assignment for name in "ABCD"]
    assert kinds == ["escalation"] * 3 + ["backfill"]

    assert trial.patient(trial.enrol()).enrolment.assignment == "backfill"

    assert why_no_place(trial) == ["places_held", "places_held"]
    assert [trial.level_of(trial.enrol(name)) for name in "DA"] == [1, 2]
    assert verifies(trial)


def test_the_total_cap_limits_the_slots_for_backfill():
    trial = on_six_doses(backfill=ANY_PATIENT | {"cap": 12, "total_cap": 2}).play("NNN")
    trial.treat("PPP")
    assert board(trial).free == {"backfill": 2}
    trial.hold("A"), trial.hold("B")
    refused("no_place", trial.hold, "C")


@pytest.mark.parametrize("hold", ["pause", "closed level", "doubt", "unsigned DLT"])
def test_a_slot_never_beats_a_safety_hold(hold):
    trial = on_six_doses(escalation={"early_review": True}).play("NNN")
    trial.hold("A")
    first, second = trial.treat("PP")
    if hold == "pause":
        trial.act(commands.pause)
    elif hold == "closed level":
        trial.act(commands.close_level, level=2)
    elif hold == "doubt":
        trial.dlt(first, "dlt"), trial.dlt(second, "dlt")
    else:
        trial.dlt(first, "dlt"), trial.note(commands.record_dose, first, level=1)

    refused("no_place", trial.enrol, "A")
    refused("no_place", trial.hold, "B")
    assert placed(trial) == []
    assert "The slot of A has no place at present" in [t.text for t in queries.tasks(trial.view)]
    assert trial.hold("A", 30).expires_on == trial.view.today + timedelta(30)


def test_a_slot_promises_no_dose_and_the_first_held_keep_a_smaller_cohort():
    trial = on_six_doses().play("NNN")
    for name in "ABC":
        trial.hold(name)

    trial.decide(1, "Prudence", early=True, places=2)

    assert placed(trial) == ["A", "B"]
    refused("no_place", trial.enrol, "C")
    assert trial.level_of(trial.enrol("B")) == 1
    release(trial, "A")
    assert trial.level_of(trial.enrol("C")) == 1


def test_a_slot_may_wait_for_a_staggered_place_but_its_patient_must_too():
    trial = on_six_doses(escalation={"stagger": {}})
    trial.enrol(enrolled_on=days_ago(2))
    assert trial.hold("A").assignment == "escalation"
    assert board(trial).opens_on == days_ago(-5)
    error = refused("no_place", trial.enrol, "A", enrolled_on=days_ago(0))
    assert error.details["reasons"][0]["code"] == "staggered"
    trial.hold("B")
    refused("no_place", trial.hold, "C")


def test_holding_a_slot_records_no_automatic_decision():
    trial = on_six_doses(decisions="automatic")
    trial.treat("NNN")
    trial.hold("A")
    assert [event.payload.kind for event in trial.state.events].count("decided") == 0
    assert trial.level_of(trial.enrol("A")) == 2 and verifies(trial)


def test_a_slot_in_stage_2_draws_nothing():
    plain, trial = (Scenario().run_to("randomization") for _ in range(2))
    left = board(trial).free["randomized"]
    for number in range(left):
        trial.hold(f"S{number}")
    assert why_no_place(trial) == ["places_held"]
    assert "dose" not in trial.state.events[-1].body
    release(trial, "S0")
    assert trial.level_of(trial.enrol("S1")) == plain.level_of(plain.enrol())


def test_a_slot_of_stage_1_can_be_held_again_for_stage_2():
    trial = Scenario().play("NNN NRN RNR")
    patients = trial.treat("PPP")
    assert trial.hold("A").assignment == "backfill"
    for patient, letter in zip(patients, "TRT", strict=True):
        trial.results(patient, letter)
    trial.decide(), trial.choose_arms()
    assert placed(trial) == []
    assert trial.hold("A").assignment == "randomized" and placed(trial) == ["A"]


def test_a_lapse_is_seen_at_once_and_recorded_by_the_next_command_after_its_sequence():
    trial = on_six_doses()
    for name, days in zip("ABC", (2, 2, 9), strict=True):
        trial.hold(name, days)
    trial.wait(2)
    assert placed(trial) == ["A", "B", "C"]
    trial.wait(1)
    sequence = trial.state.sequence
    assert (placed(trial), board(trial).ended) == (["C"], {"lapsed": 2})
    refused("slot_ended", release, trial, "A")

    trial.do(commands.pause, requests.SignedAct(sequence=sequence, reason="Supply"))

    added = trial.state.events[sequence:]
    assert [event.payload.kind for event in added] == ["slot_lapsed", "slot_lapsed", "paused"]
    assert queries.describe(trial.state, added[0]).who == "BARD"


def test_an_enrolment_dated_before_a_lapse_takes_the_place_and_verifies():
    trial = on_six_doses()
    for name in "ABC":
        trial.hold(name, 1)
    trial.wait(2)
    trial.enrol()
    assert verifies(trial)


def test_a_released_identifier_is_screened_again_and_failures_are_counted_apart():
    trial = on_six_doses()
    trial.hold("A"), release(trial, "A"), trial.hold("B"), release(trial, "B", screen_failure=False)
    sequence = trial.state.sequence
    release(trial, "A")
    assert trial.state.sequence == sequence
    trial.hold("a"), trial.hold("A")
    assert trial.state.sequence == sequence + 1
    trial.enrol("A")
    assert board(trial).ended == {"screen_failure": 1, "released": 1, "used": 1}
    refused("duplicate_subject", trial.hold, "A")
    refused("slot_ended", release, trial, "A")
    refused("not_found", release, trial, "Z")


@pytest.mark.parametrize("days", [-1, 91])
def test_a_slot_ends_within_ninety_days(days):
    assert refused("invalid", on_six_doses().hold, "A", days).faults[0].field == "expires_on"


def test_a_site_sees_that_another_holds_a_place_and_not_for_whom():
    trial = on_six_doses()
    north = trial.as_another("coordinator", site="North")
    south = trial.as_another("coordinator", site="South", user_id=3)
    north.hold("N-SECRET"), north.hold("SECRET-2"), release(north, "SECRET-2"), south.hold("S-1")

    assert [(s.site, s.subject_id) for s in board(south).held] == [
        ("North", None),
        ("South", "S-1"),
    ]
    assert "SECRET" not in repr((board(south), south.view.events, queries.tasks(south.view)))
    refused("not_found", release, south, "N-SECRET")
    refused("duplicate_subject", south.enrol, "N-SECRET")
    refused("duplicate_subject", south.hold, "N-SECRET")
    refused("other_site", south.hold, "S-2", site="North")


def test_an_enrolment_takes_the_site_of_its_slot_and_may_be_repeated():
    trial = on_six_doses()
    trial.hold("A", site="North")
    assert trial.patient(trial.enrol("A")).details.site == "North"
    assert not trial.do(commands.enrol, requests.Enrolment(**trial.enrolment("A"))).created


def test_a_paper_assignment_into_a_held_place_needs_no_signature_and_the_last_slot_loses_it():
    trial = on_six_doses()
    for name in "ABC":
        trial.hold(name)
    assert not trial.patient(trial.past(commands.record_paper_assignment, 1)).dose_unsigned
    assert placed(trial) == ["A", "B"]


def test_stopping_a_trial_ends_its_slots():
    trial = on_six_doses()
    trial.hold("A"), trial.act(commands.stop)
    assert (board(trial).held, board(trial).ended) == ([], {"lapsed": 1})
    refused("no_place", trial.hold, "A")
