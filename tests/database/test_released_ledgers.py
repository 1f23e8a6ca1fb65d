"""Trials that 0.1.0 conducted, mistakes and all, open, verify and run on to their closure."""

import json

import pytest

from app.trials import queries
from app.trials.checking.verification import verify
from app.trials.dosing.cautions import safety_cautions
from app.trials.record.chain import Event, canonical, hash_of
from app.trials.record.replay import replay
from tests.database.test_released_database import RELEASES
from tests.support.histories import History

LEDGERS = json.loads((RELEASES / "0.1.0/ledgers.json").read_text("utf-8"))


def stored(document):
    body = canonical({name: value for name, value in document.items() if name != "hash"})
    return Event.stored(body, hash_of(body))


def opened(name):
    return replay([*map(stored, LEDGERS[name])])


@pytest.mark.parametrize(
    ("name", "derived", "noted"),
    [
        ("amended", 10, []),
        ("another dose, unsigned", 6, ["SYN-007 was given Level 2 · 20 mg (escalation)"]),
        ("a level skipped after an error", 4, ["SYN-004", "It overrides"]),
        ("backfill at an inserted dose", 6, ["SYN-007 was given Level 2 · 30 mg", "SYN-008"]),
    ],
)
def test_only_what_a_correction_touches_is_a_note(name, derived, noted):
    result = verify(LEDGERS[name])
    assert (result.failures, result.assignments_derived) == ([], derived)
    assert [
        note.text[: len(start)] for note, start in zip(result.notes, noted, strict=True)
    ] == noted


def test_a_forged_assignment_of_the_old_engine_fails():
    *earlier, last = LEDGERS["backfill at an inserted dose"]
    forged = last | {"payload": last["payload"] | {"dose": 40}}
    (failure,) = verify([*earlier, stored(forged).document]).failures
    assert "40 mg" in failure.text


def test_a_trial_that_was_amended_keeps_the_numbers_it_has_now():
    trial = opened("amended")
    assert [rung.name for rung in queries.ladder(trial)][:2] == [
        "Level 1 · 5 mg",
        "Level 2 · 10 mg",
    ]
    assert queries.past_decisions(trial)[0].outcome == "Escalate to Level 4 · 20 mg"


def test_a_cohort_that_an_error_let_the_committee_open_is_warned_of():
    trial = replay([*map(stored, LEDGERS["a level skipped after an error"][:-2])])
    assert [caution.code for caution in safety_cautions(trial)] == ["level_skipped"]


def test_a_closed_trial_keeps_the_counts_on_which_it_was_signed():
    trial = opened("closed with a dose unsigned")
    signed = [(each.patients, each.evaluated) for each in trial.events[-1].payload.counts]
    assert [(arm.patients, arm.evaluated) for arm in queries.selection_of(trial).arms] == signed


@pytest.mark.parametrize("name", LEDGERS)
def test_it_runs_on_to_its_closure(name):
    History.resumed(opened(name)).finish()
