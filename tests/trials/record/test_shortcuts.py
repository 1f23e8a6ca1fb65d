"""What is kept up event by event is what counting afresh would give."""

from dataclasses import replace
from random import Random

from numpy.testing import assert_equal

from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.checks import correcting_together
from app.trials.commands.ledger import resembling
from app.trials.dosing import hindsight, pending, standing
from app.trials.record.replay import steps
from tests.support.histories import History
from tests.support.trials import Scenario


def plainly_corrected(then, now):
    patients = {
        key: hindsight._known_then(then, was, now.patient_then(key, then.sequence + 1))
        for key, was in then.patients.items()
    }
    return replace(then, patients=patients)


def plain_flags(trial):
    flags = {}
    for then, event in steps(trial.events):
        if isinstance(event.payload, hindsight._Decision):
            then.judged_on = pending.day_of(then, event)
            both = replace(then), plainly_corrected(then, trial)
            was, would_be = (hindsight._advice(each, event.payload) for each in both)
            if was != would_be:
                flags[event.sequence] = f"The rules said: {was}. On the corrected data: {would_be}."
    return flags


def assert_counted_alike(kept, afresh):
    assert standing.stage_one(kept).counts == standing.stage_one(afresh).counts
    if kept.arm_ids:
        assert_equal(*(vars(standing.stage_two(each).arms) for each in (kept, afresh)))
        assert standing.places_left(kept) == standing.stage_two(afresh).places_left


def test_hindsight_and_counts_in_any_history():
    flagged = 0
    for seed in range(8):
        history = History(seed).run(15)
        for _ in range(10):
            with history.attempt():
                history.to_a_patient()
        trial, random = history.trial.state, Random(seed)
        flags = hindsight.changed_decisions(trial)
        assert flags == plain_flags(trial)
        flagged += len(flags)
        for then, _, corrections in hindsight._looking_back(trial):
            if random.random() < 0.3:
                assert_counted_alike(then, replace(then))
                assert_counted_alike(corrections.made_to(then), plainly_corrected(then, trial))
    assert flagged


def test_corrections_made_together_leave_the_flags_that_they_would_one_by_one():
    for seed in range(3):
        singly, together = (Scenario().play("NNN NNN NTN") for _ in range(2))

        def correct(trial, seed=seed):
            random = Random(seed)
            for subject_id in random.choices(list(trial.state.patients), k=6):
                status = random.choice(["dlt", "dlt", "no_dlt", "not_evaluable"])
                trial.dlt(subject_id, status, reason="From the source notes")

        correct(singly)
        with correcting_together(together.ledger):
            correct(together)
            assert not together.state.flags
        assert together.state.flags == singly.state.flags != {}


def test_lookalikes_follow_enrolments_and_corrected_identifiers():
    trial = Scenario(escalation={"cohort_size": 6})
    for subject_id in ("A-01", "B-1", "a 1", "A-2"):
        trial.enrol(subject_id)
        everyone = [each.subject_id for each in trial.view.patients]
        assert trial.view.lookalikes("A1") == resembling("A1", everyone)
    request = requests.IdentifierCorrection(subject_id="A/001", reason="A slip")
    trial.do(commands.correct_identifier, "B-1", request)
    assert trial.view.lookalikes("A1") == ["A-01", "A/001", "a 1"]
