"""Live trials under the rules that read responses: the wait, the best dose and futility."""

from copy import deepcopy
from dataclasses import replace

import pytest
from pydantic import ValidationError

from app.engine.advice.outlook import next_cohort_outcomes, open_cohort_outcomes
from app.notifications.news import news_of
from app.reports.outlook import outcomes_table
from app.trials import commands, queries, reports
from app.trials.checking import derivation
from app.trials.dosing import hindsight, standing
from app.trials.queries.amendment_cautions import amendment_cautions
from app.trials.record.replay import replay
from app.trials.reports import findings
from tests.support.trials import (
    RULES,
    SEEKING_RULES,
    Scenario,
    days_ago,
    make_design,
    refused,
    verifies,
    why_no_place,
)

each_rule = pytest.mark.parametrize("method", SEEKING_RULES)
FUTILITY = "no dose within reach is both safe and active"
UNGUARDED = SEEKING_RULES["efftox"] | {"guards": False}


def seeking(method="boin12", most=12, **changes):
    escalation = {"rule": SEEKING_RULES[method], "max_patients": most}
    return Scenario(**{"escalation": escalation, "backfill": None, "factors": []} | changes)


def futile(method="boin12", **changes):
    """Due to stop: neither of two doses has had a response, or a DLT."""
    trial = seeking(method, 30, doses=[10, 20], selection={"response_floor": 0.5}, **changes)
    trial.play("NNN").treat("NNN")
    assert trial.overview.recommendation.futile
    return trial


def told(trial, act):
    before = trial.state.copied()
    act()
    news = news_of(before, trial.view)
    return {topic: [item.text for item in items] for topic, items in news.items()}


def tasks(trial):
    return [task.text for task in queries.tasks(trial.view)]


@each_rule
def test_a_decision_waits_for_the_cohorts_responses_and_names_the_patients(method):
    trial = seeking(method)
    first, second, third = (trial.enrol(site=site) for site in ("North", "North", "South"))
    trial.results(first, "R")
    trial.dlt(second, "dlt")
    waits = "The next dose decision waits for the response of"

    assert told(trial, lambda: trial.dlt(third, "no_dlt")) == {
        "response_awaited": [f"{waits} {second}.", f"{waits} {third}."]
    }
    assert why_no_place(trial) == ["cohort_full", "awaiting_responses"]
    assert "response of 2 patients" in refused("no_decision_due", trial.decide).message
    assert tasks(trial) == [f"{waits} {each}, which is overdue" for each in (second, third)]
    assert f"of {second} and {third}. A patient with a DLT" in trial.overview.responses_awaited
    assert trial.overview.responses_awaited in findings.present_finding(trial.state).detail
    south = trial.as_another("coordinator", site="South").overview.responses_awaited
    assert south.endswith(f"responses of {third} and 1 other patient.")

    trial.response(second, "not_evaluable")
    assert list(told(trial, lambda: trial.response(third, "response"))) == ["decision_due"]
    assert trial.overview.responses_awaited == ""
    assert queries.ladder(trial.state)[0].complete_responses == 2


def test_the_wait_ends_when_the_last_response_falls_due_and_the_committee_need_not_wait():
    trial = seeking()
    for subject_id in [trial.enrol(enrolled_on=days_ago(30)) for _ in range(3)]:
        trial.dlt(subject_id, "no_dlt")
    assert trial.overview.place_expected_on == days_ago(30 - 56)

    decided = trial.decide(2, "The scans are delayed", early=True).payload
    assert [each.code for each in decided.warnings] == ["responses_awaited"]
    assert verifies(trial)


@each_rule
def test_no_response_is_awaited_at_an_eliminated_level(method):
    trial = seeking(method).play("NNN")
    for subject_id in [trial.enrol() for _ in range(3)]:
        trial.dlt(subject_id, "dlt")
    assert trial.overview.responses_awaited == ""
    assert trial.decide().payload.eliminated_from == 20


@each_rule
def test_follow_up_lasts_until_every_response_that_counts_is_in(method):
    trial = seeking(method, randomization=None).play("NNN")
    waited_for, dropped = trial.enrol(), trial.enrol()
    trial.dlt(waited_for, "no_dlt")
    trial.dlt(dropped, "not_evaluable")
    trial.act(commands.end_stage1)

    assert (trial.stage, trial.overview.best_level) == ("follow_up", None)
    holding = {each.subject_id: each.holds_up for each in queries.pending_results(trial.view)}
    assert holding == {waited_for: "best_dose", dropped: None}
    refused("wrong_stage", trial.close)

    trial.response(waited_for, "response")
    closed = trial.close().payload
    assert (closed.best.dose, closed.mtd, trial.overview.best_level) == (20, 20, 2)
    assert reports.final_report(trial.view).blocks[0].title == "The best dose is Level 2 · 20 mg"
    assert verifies(trial)


def ranked():
    """The MTD is level 4, the best dose level 1, and the runner-up level 3."""
    trial = seeking()
    for letters, level in (("RRR", 2), ("NNN", 3), ("RRN", 4)):
        trial.treat(letters)
        trial.decide(level, "To see the next dose")
    return trial.play("NNN")


def test_the_arms_are_the_best_ranked_doses_and_the_best_is_signed_beside_the_mtd():
    trial = ranked()
    assert (trial.overview.best_level, trial.overview.mtd_level) == (1, 4)
    before, event = trial.state.copied(), trial.choose_arms()
    chosen = event.payload
    assert (chosen.doses, chosen.best.dose, chosen.mtd) == ((10, 50), 10, 100)
    assert queries.Change("Best dose", None, "Level 1 · 10 mg") in (
        queries.describe(trial.state, event).changes
    )
    for forged in (None, chosen.best.model_copy(update={"dose": 20, "dose_id": "d2"})):
        found = derivation.differences_of(before, chosen.model_copy(update={"best": forged}))
        assert list(found) == ["It records another best dose than the rules give."]

    for subject_id in ("SYN-001", "SYN-002"):
        trial.response(subject_id, "no_response", reason="Misread")
    assert "corrected data: The best dose is Level 3" in trial.state.flags[event.sequence]
    assert trial.overview.best_level == 1
    assert verifies(trial)


def test_the_events_of_other_rules_keep_their_shape():
    trial = Scenario().run_to("closed")
    assert not any("best" in event.document["payload"] for event in trial.state.events)
    assert trial.overview.best_level is None


def test_an_addendum_says_that_the_best_dose_would_differ():
    trial = ranked()
    trial.close(reason="No stage 2")
    revised = [{"subject_id": f"SYN-00{n}", "response": "no_response"} for n in (1, 2)]
    addendum = trial.act(commands.add_addendum, title="Review", revisions=revised).payload
    assert ("best_differs", 3) in [(each.code, each.level) for each in addendum.differences]
    assert verifies(trial)


def test_a_later_scan_flags_no_decision_and_a_correction_does():
    trial = seeking()
    cohort = [trial.enrol() for _ in range(3)]
    for subject_id in cohort:
        trial.dlt(subject_id, "no_dlt")
        trial.response(subject_id, "no_response", assessed_on=days_ago(40))
    trial.decide()
    scanned, corrected = trial, deepcopy(trial)
    for subject_id in cohort:
        scanned.response(subject_id, "response")
        corrected.response(subject_id, "response", assessed_on=days_ago(40), reason="Misread")
    assert hindsight.changed_decisions(scanned.state) == scanned.state.flags == {}
    assert "On the corrected data: Stay at Level 1" in next(iter(corrected.state.flags.values()))


@each_rule
def test_a_stop_for_futility_is_never_one_for_toxicity(method):
    trial = futile(method)
    assert trial.overview.recommendation_text == f"Stop the trial: {FUTILITY}"
    assert "level_unsafe" not in trial.warnings
    (said,) = told(trial, trial.decide)["stopped"]
    assert said.lower().startswith(FUTILITY)
    assert trial.state.stopped_for_futility and not trial.state.stopped_for_toxicity

    # A lower dose would be no more active.
    rule = SEEKING_RULES[method] | (
        {"prior_means": [-3, 1, -1, 1, 0, 0]} if method == "efftox" else {}
    )
    trial.amend(doses=[5, 10, 20], escalation={"rule": rule})
    assert trial.stage == "stopped" and not trial.view.can("reinstate")
    trial.close()
    audit = [queries.describe(trial.state, event) for event in trial.state.events]
    everything = repr([audit, reports.final_report(trial.view).blocks]).lower()
    assert FUTILITY in everything
    assert "no dose is safe" not in everything and "no dose was safe" not in everything
    assert verifies(trial)


def test_a_correction_undoes_a_stop_for_futility_as_such():
    trial = futile()
    trial.decide()
    trial.response("SYN-006", "response", reason="Misread")
    (*_, undone) = queries.describe(trial.state, trial.act(commands.reinstate)).changes
    assert (undone.old, trial.stage) == ("Stopped for futility", "escalation")
    assert trial.decide().payload.cohort.dose == 20
    assert verifies(trial)


@each_rule
def test_futility_bars_no_override_and_no_arm_but_warns(method):
    trial = futile(method)
    ended = deepcopy(trial)
    refused("reason_required", trial.decide, 2)
    assert [each.code for each in trial.decide(2, "Scans were early").payload.warnings] == [
        "futile"
    ]
    assert trial.warnings == ["futile"]
    assert trial.level_of(trial.enrol()) == 2

    assert ended.act(commands.end_stage1).payload.overridden
    assert "no best dose" in refused("no_default_arms", ended.choose_arms).message
    chosen = ended.choose_arms([1, 2], "Exposure is adequate").payload
    assert (chosen.best.dose, [each.code for each in chosen.warnings]) == (None, ["futile"] * 2)
    assert verifies(trial) and verifies(ended)


def test_only_a_practice_trial_may_go_without_the_guards():
    with pytest.raises(ValidationError, match="must be on in a real trial"):
        Scenario(escalation={"rule": UNGUARDED})
    (fault,) = refused("invalid", seeking("efftox").amend, escalation={"rule": UNGUARDED}).faults
    assert fault.field == "design.escalation.rule.guards"

    practice = seeking("efftox", practice=True)
    practice.amend(escalation={"rule": UNGUARDED})
    assert practice.warnings == ["unfit_for_patients"]


def test_a_new_ladder_needs_efftoxs_prior_anew():
    trial, doses = seeking("efftox").play("NNN"), [10, 20, 50, 100, 200, 400]
    (fault,) = refused("invalid", trial.amend, doses=doses).faults
    assert fault.field == "design.escalation.rule.prior_means"
    assert "moves from 45.73 to 65.64" in fault.message

    anew = SEEKING_RULES["efftox"] | {"prior_means": [-2.07, 1.2, -0.07, 1.2, 0, 0]}
    trial.amend(doses=doses, escalation={"rule": anew})
    # Another unit changes nothing.
    seeking("efftox").amend(doses=[0.01, 0.02, 0.05, 0.1, 0.2], dose_unit="g")


def test_an_amendment_can_change_whether_responses_are_read():
    trial = Scenario(backfill=None)
    for subject_id in [trial.enrol() for _ in range(3)]:
        trial.dlt(subject_id, "no_dlt")
    (caution,) = amendment_cautions(trial.state, seeking().state.design)
    assert caution.text.endswith("So far there is none for 3 patients.")
    assert amendment_cautions(trial.state, make_design(selection={"response_floor": 0.4})) == []

    trial.amend(escalation={"rule": SEEKING_RULES["boin12"]})
    refused("no_decision_due", trial.decide)
    trial.amend(escalation={"rule": RULES["boin"]})
    trial.decide()
    assert verifies(trial)


def test_past_cohorts_are_imported_whether_or_not_they_had_their_responses():
    trial = seeking()
    for level, letters in ((1, "NNN"), (2, "RRP"), (3, "N")):
        for letter in letters:
            trial.results(trial.past(commands.import_assignment, level), letter)
    assert [each.early for each in queries.past_decisions(trial.state)] == [False, True]
    assert trial.level_of(trial.enrol()) == 3
    assert verifies(trial)


def test_the_look_ahead_gives_what_each_way_of_completing_the_cohort_would():
    """One member has only a DLT result, one has only a response, and one has yet to come."""
    trial = seeking().play("NNN")
    first, second = trial.enrol(), trial.enrol()
    trial.dlt(first, "dlt")
    trial.response(second, "response")
    state = trial.state
    outcomes = open_cohort_outcomes(standing.stage_one(state), standing.cohort_members(state))
    foreseen = {
        (each.results[0].dlts, each.results[0].responses, each.results[0].both): each.recommendation
        for each in outcomes
    }
    lived = {}
    for letters in (a + b + c for a in "TB" for b in "RB" for c in "NTRB"):
        trial.ledger = replace(trial.ledger, trial=replay(state.events))
        for subject_id, letter in zip((first, second, trial.enrol()), letters, strict=True):
            trial.results(subject_id, letter)
        totals = tuple(sum(each in kind for each in letters) for kind in ("TB", "RB", "B"))
        lived[totals] = trial.overview.recommendation
    assert foreseen == lived


def test_the_look_ahead_groups_like_outcomes_and_says_what_it_leaves_out():
    (table,) = reports.look_ahead(seeking().state)
    assert [[cell.text for cell in row] for row in table.cells][2:] == [
        ["1 of 3", "0–1 of 3", "Escalate to Level 2 · 20 mg"],
        ["1 of 3", "2 of 3, 0 of them with a DLT", "Stay at Level 1 · 10 mg"],
        ["1 of 3", "2 of 3, 1 of them with a DLT", "Escalate to Level 2 · 20 mg"],
        ["1 of 3", "3 of 3", "Stay at Level 1 · 10 mg"],
        ["2 of 3", "0–3 of 3", "Stay at Level 1 · 10 mg"],
        ["3 of 3", "0–3 of 3", "Stop the trial: no dose is safe"],
    ]
    stage = standing.stage_one(seeking(most=30).state)
    for places, listed, ending in ((6, 84, ""), (8, 80, "4 DLTs with 3 responses are left out.")):
        outcomes = next_cohort_outcomes(stage, replace(stage.cohort_at(1), places=places))
        note = outcomes_table(stage.design, 1, outcomes, "").note
        assert (len(outcomes), note.rpartition("after ")[2]) == (listed, ending)
