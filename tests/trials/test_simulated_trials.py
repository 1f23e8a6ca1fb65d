"""What is simulated is what runs: a simulated trial's patients get the same doses when live."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from app.engine.rules import RULES as KNOWN_RULES
from app.simulation import arrivals
from app.simulation.plan import Plan
from app.simulation.story import tell
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.record import draws
from app.trials.storage import inspection
from tests.support.trials import (
    RULES,
    SEEKING_RULES,
    Scenario,
    days_ago,
    make_design,
    refused,
    verifies,
)

RISING = {
    "name": "Rising",
    "dlt_rates": [0.04, 0.08, 0.15, 0.3, 0.5],
    "response_rates": [0.4, 0.45, 0.5, 0.5, 0.5],
    "grade2_rates": [0.2, 0.3, 0.4, 0.4, 0.4],
}
TOXIC = RISING | {"name": "Toxic", "dlt_rates": [0.5, 0.6, 0.7, 0.8, 0.9]}
INACTIVE = RISING | {"name": "Inactive", "response_rates": [0.01, 0.01, 0.02, 0.5, 0.5]}
FUTILE = {
    "doses": [10, 20],
    "selection": {"response_floor": 0.5},
    "scenario": {"name": "Futile", "dlt_rates": [0.04, 0.08], "response_rates": [0.02, 0.05]},
}
MESSY = {"not_evaluable_share": 0.15, "stage2_eligible_share": 0.6, "committee_days": 9}
PAPER = {"stop_at": 6, "max_patients": 30, "pause_when_unsafe": False}
STEEP = RISING | {"name": "Steep", "dlt_rates": [0.05, 0.1, 0.45, 0.6, 0.7]}
RESERVES = {
    "doses": [10, 20, 20, 50, 100],
    "dose_labels": ["10 mg", "20 mg once daily", "10 mg twice daily", "50 mg", "100 mg"],
    "level_names": ["DL-1", "DL1", "DL1a", "DL2", "DL3"],
    "reserve_levels": [1, 3],
    "escalation": {"start_level": 2, "max_patients": 24},
}
RANGE = {"max_cohort_size": 6, "extra_days": 10, "max_patients": 24}
EVERY_COHORT = {"sentinel_days": 5, "every_cohort": True}
FAILING = {"patients_per_arm": 14, "pause_when_unsafe": True, "min_new_per_arm": 5}
BY_ACTIVITY = {"choose": "lowest_active", "monitoring": {"looks_per_arm": [6]}}
RATIO = {"arms": 3, "ratio": [1, 2, 2], "patients_per_arm": 12, "site_weight": 1}
WEIGHTED = [
    {"name": "Site", "levels": ["a", "b", "c"], "weight": 2},
    {"name": "Age", "cuts": [50, 65], "weight": 0},
]


def boin(**options):
    return {"rule": RULES["boin"] | options}


def seeking(method, **escalation):
    return {"escalation": {"rule": SEEKING_RULES[method], **escalation}}


def passed_a_reserve(story):
    levels = [each.level for each in story.patients if each.assignment == "escalation"]
    return any(after - before > 1 for before, after in pairwise(levels))


def enrolled(story):
    return [step for step in story.steps if step.kind == "enrolled"]


def said(code):
    return lambda story: any(reason.code == code for step in story.steps for reason in step.reasons)


def both(*shows):
    return lambda story: all(each(story) for each in shows)


def backfilled(how):
    def shows(story):
        reasons = (reason for step in enrolled(story) for reason in step.reasons)
        return any(reason.code == "backfill" and how in reason.text for reason in reasons)

    return shows


def randomized(story):
    return any(patient.assignment == "randomized" for patient in story.patients)


def both_stages(story):
    return randomized(story) and said("backfill")(story)


def closed_an_arm(story):
    return any(step.kind == "look" and step.levels for step in story.steps)


def stopped(story):
    return said("no_safe_dose")(story)


def with_pending(method, **changes):
    """The window is odd and `on_even_days` has the rest, so no result comes on an arrival's day."""
    escalation = {"rule": RULES[method], "pending": {}, "max_patients": 12}
    population = {"response_days": 21} | changes.pop("population", {})
    design = {"escalation": escalation, "dlt_window_days": 45, "population": population}
    return design | changes, both(weighed_a_decision, said("awaiting_results"), both_stages)


def weighed_a_decision(story):
    decisions = (step for step in story.steps if step.kind == "decision")
    return any(each.code == "pending_follow_up" for step in decisions for each in step.reasons)


@pytest.fixture(autouse=True)
def on_even_days(request, monkeypatch):
    """A simulation weighs follow-up in unrounded time, and a live trial in whole days."""

    def draw_block(world, key, first, block):
        arrivals.draw_block(world, key, first, block)
        block.gap[:] = 2 * np.ceil(np.asarray(block.gap) / 2)

    if "pending" in request.node.name:
        for module in ("course", "trial"):
            monkeypatch.setattr(f"app.simulation.{module}.draw_block", draw_block)


# The design's changes, and what a simulated trial must show to be a test of them.
CASES = {
    "boin": ({}, both_stages),
    "boin automatic": ({"decisions": "automatic"}, both_stages),
    "keyboard": ({"escalation": {"rule": RULES["keyboard"]}}, both_stages),
    "blrm": ({"escalation": {"rule": RULES["blrm"], "max_patients": 18}}, both_stages),
    "crm": ({"escalation": {"rule": RULES["crm"]}, "decisions": "automatic"}, both_stages),
    "three_plus_three": (
        {"escalation": {"rule": RULES["three_plus_three"], "max_patients": 30}, "backfill": None},
        said("rule_finished"),
    ),
    "boin12": (seeking("boin12"), both_stages),
    "efftox": (seeking("efftox") | {"decisions": "automatic"}, both_stages),
    "boin12 with reserves, messy": (
        seeking("boin12", start_level=2, max_patients=18)
        | {"reserve_levels": [1, 3], "population": MESSY},
        both(passed_a_reserve, randomized),
    ),
    "efftox with reserves": (
        seeking("efftox") | {"reserve_levels": [2], "randomization": None, "factors": []},
        both(passed_a_reserve, lambda story: story.best_level),
    ),
    "boin12 stops for futility": (seeking("boin12") | FUTILE, said("no_usable_dose")),
    "efftox stops for futility": (seeking("efftox") | FUTILE, said("no_usable_dose")),
    "the paper's options": (
        {"escalation": boin(stay_on_one_of_three=True) | PAPER},
        said("stop_at"),
    ),
    "two of six, bounded": (
        {"escalation": boin(target=0.3, deescalate_on_two_of_six=True, bound_mtd=True)},
        randomized,
    ),
    "extra safe": ({"escalation": boin(extra_safe_offset=0.2), "scenario": TOXIC}, stopped),
    "blrm stops": ({"escalation": {"rule": RULES["blrm"]}, "scenario": TOXIC}, stopped),
    "cohort held": (
        {"escalation": {"cohort_size": 6}, "scenario": TOXIC, "accrual": 2},
        said("cohort_held"),
    ),
    "titration": ({"escalation": {"titration": {}}}, said("titrate")),
    "titration to a level": (
        {"escalation": {"rule": RULES["crm"], "titration": {"up_to_level": 3}}},
        said("titrate"),
    ),
    "lowest, total cap": (
        {"backfill": {"assign": "lowest", "total_cap": 4, "require_response": False}},
        said("total_cap"),
    ),
    "random": ({"backfill": {"assign": "random", "cap": 9}}, backfilled("drawn")),
    "random, one level open": ({"backfill": {"assign": "random"}}, backfilled("the only level")),
    "adaptive, starting at level 3": (
        {
            "escalation": {"start_level": 3},
            "backfill": {"assign": "response_adaptive", "require_response": False},
        },
        backfilled("drawn"),
    ),
    "blocks, no reuse": (
        {"randomization": {"method": "blocks", "reuse_stage1": False}, "backfill": None},
        randomized,
    ),
    "blocks of random size": (
        {"randomization": FAILING | {"method": "blocks", "random_block_sizes": True, "arms": 3}},
        randomized,
    ),
    "three arms, weights, margin": (
        {"randomization": {"arms": 3}, "factors": WEIGHTED, "selection": {"rule": "margin"}},
        lambda story: randomized(story) and story.mtd_level >= 3,
    ),
    "monitoring": (
        {
            "randomization": {"patients_per_arm": 16, "monitoring": {"looks_at": [12, 18]}},
            "selection": {"response_floor": 0.4, "response_cutoff": 0.8},
            "scenario": INACTIVE,
        },
        closed_an_arm,
    ),
    "merit": (
        {"selection": {"merit": {"most_dlts": 4, "fewest_responses": 4}}},
        lambda story: randomized(story) and story.utility_level,
    ),
    "bop2_te": (
        {
            "randomization": {
                "patients_per_arm": 16,
                "monitoring": {"method": "bop2_te", "looks_per_arm": [8, 12]},
            }
        },
        both(closed_an_arm, lambda story: story.utility_level),
    ),
    "a ratio by variance, with sites and looks": (
        {
            "randomization": RATIO | {"measure": "variance", "monitoring": {"looks_at": [12, 18]}},
            "selection": {"response_floor": 0.4, "response_cutoff": 0.8},
            "scenario": INACTIVE,
        },
        both(randomized, closed_an_arm),
    ),
    "stratified blocks": (
        {
            "randomization": RATIO | {"method": "stratified_blocks", "block_repeats": 1},
            "population": MESSY | {"site_shares": [0.7, 0.3]},
        },
        said("stratified_blocks"),
    ),
    "adjusted rates": (
        {
            "selection": {"estimates": "adjusted", "rule": "margin", "factor_prior_sd": 2},
            "population": {"factors": {"Age": {"shares": [0.5, 0.5], "odds_ratios": [1, 9]}}},
        },
        said("observed_rates_differ"),
    ),
    "no stage 2": ({"randomization": None, "factors": []}, lambda story: story.mtd_level),
    "messy": ({"population": MESSY}, both_stages),
    "reserve passed and taken": (RESERVES, both(said("reserve_passed"), said("reserve_taken"))),
    "reserves under the crm": (
        RESERVES | {"escalation": {"rule": RULES["crm"], "start_level": 2, "titration": {}}},
        both(said("reserve_passed"), randomized),
    ),
    "early review": (
        {
            "escalation": {"early_review": True, "cohort_size": 5, "max_patients": 25},
            "scenario": STEEP,
        },
        both(said("dose_in_doubt"), said("cohort_held")),
    ),
    "cohorts of 3 to 6": (
        {"escalation": RANGE, "population": MESSY},
        both(said("extra_place"), said("extra_places_ended"), said("extra_places_closed")),
    ),
    "staggered from the first dose": (
        {
            "escalation": {"stagger": {"sentinel_days": 10, "between_days": 3}},
            "window_from": "first_dose",
            "population": {"days_to_first_dose": 4, "not_evaluable_share": 0.1},
        },
        both(said("staggered"), both_stages),
    ),
    "a failing arm": (
        {"randomization": FAILING, "selection": {"safe_alone": True}, "scenario": STEEP},
        lambda story: any(step.kind == "arm_failed" for step in story.steps),
    ),
    "arms by activity, looks per arm": (
        {"randomization": BY_ACTIVITY, "escalation": {"max_patients": 24}},
        lambda story: any(s.kind == "arms" and s.levels[-1] - s.levels[0] > 1 for s in story.steps),
    ),
    "boin, pending": with_pending("boin", decisions="automatic"),
    "keyboard, pending": with_pending("keyboard"),
    "crm, pending": with_pending(
        "crm", window_from="first_dose", population={"days_to_first_dose": 4}
    ),
    "blrm, pending": with_pending("blrm"),
    "every new setting": (
        RESERVES
        | {
            "escalation": RANGE | {"start_level": 2, "early_review": True, "stagger": EVERY_COHORT},
            "randomization": FAILING | BY_ACTIVITY | {"method": "blocks"},
            "selection": {"safe_alone": True},
            "population": MESSY | {"days_to_first_dose": 2},
        },
        both(said("staggered"), said("extra_place"), randomized),
    ),
}


def planned(case):
    changes = dict(CASES[case][0])
    population = {"accrual_per_month": changes.pop("accrual", 4), **changes.pop("population", {})}
    scenario, decisions = changes.pop("scenario", RISING), changes.pop("decisions", "committee")
    design = make_design(**changes)
    return Plan(designs=[design], scenarios=[scenario], population=population, seed=7), decisions


def live_through(trial, story, monkeypatch, days_to_first_dose=0):
    start, state = days_ago(5000), trial.state
    design, automatic = state.design, state.decisions == "automatic"
    offered = {step.patient: step.draw for step in enrolled(story)}
    monkeypatch.setattr(draws, "draw", lambda key, number: offered[number])

    for step in story.steps:
        day = start + timedelta(days=int(step.day))
        turned_away = requests.Enrolment(subject_id="SYN-AWAY", enrolled_on=day)
        patient = step.patient and story.patients[step.patient - 1]
        subject_id = f"SYN-{step.patient}"
        if step.kind == "enrolled":
            request = requests.Enrolment(
                subject_id=subject_id,
                enrolled_on=day,
                first_dose_on=day + timedelta(days_to_first_dose) if days_to_first_dose else None,
                factors=patient.factors,
                site=patient.site,
                stage2_eligible=patient.stage2_eligible,
            )
            given = trial.do(commands.enrol, request).patient.enrolment
            assert given.assignment == patient.assignment
            assert given.dose_id == state.dose_id(patient.level)
        elif step.kind == "turned_away":
            refused("no_place", trial.do, commands.enrol, turned_away)
        elif step.kind == "dlt":
            trial.dlt(subject_id, patient.dlt, assessed_on=day)
            if patient.grade2:
                grade2 = requests.Grade2Result(status="grade2", assessed_on=day)
                trial.do(commands.record_grade2, subject_id, grade2)
        elif step.kind == "response":
            trial.response(subject_id, patient.response, assessed_on=day)
        elif step.kind == "decision" and not automatic:
            assert trial.decide(as_of=day).payload.recommended.reasons == step.reasons
        elif step.kind == "decision" and step.level is None:
            refused("no_place", trial.do, commands.enrol, turned_away)
        elif step.kind == "arms":
            assert trial.choose_arms().payload.dose_ids == tuple(map(state.dose_id, step.levels))
        elif step.kind == "look":
            taken = trial.sign(commands.sign_look, requests.LookOutcome).payload
            assert taken.closed_ids == tuple(map(state.dose_id, step.levels))
        elif step.kind == "arm_failed":
            assert queries.choices(trial.state).held_arms[0] == step.levels[0]
            closed = trial.act(commands.close_arm, level=step.levels[0], cause="toxicity").payload
            assert closed.dose_ids == tuple(map(state.dose_id, step.levels))

    assert trial.overview.mtd_level == story.mtd_level
    assert trial.overview.best_level == (story.best_level if state.reads_responses else None)
    assert trial.state.stopped_for_futility == said("no_usable_dose")(story)
    selection = queries.selection_of(trial.state)
    selected = (selection.margin_level, selection.utility_level) if selection else (None, None)
    assert selected == (story.margin_level, story.utility_level)
    assert story.mtd_level is None or trial.stage == "analysis"
    trial.close(reason="The trial is over")
    binding = story.margin_level if design.selection.rule == "margin" else story.utility_level
    assert trial.overview.obd_level == binding


def test_every_rule_has_a_case():
    assert set(KNOWN_RULES) <= set(CASES)


def telling_story(case, plan):
    return next(filter(CASES[case][1], (tell(plan, 0, 0, number) for number in range(100))))


@pytest.mark.parametrize("case", [*KNOWN_RULES, "every new setting"])
def test_a_simulated_trial_replays_through_postgresql(case, session, user, monkeypatch):
    plan, decisions = planned(case)
    story = telling_story(case, plan)
    trial = Scenario(session, user, design=plan.designs[0], decisions=decisions)

    live_through(trial, story, monkeypatch, plan.population.days_to_first_dose)

    (verified,) = inspection.verify_all(session)
    assert verified.failures == []
    assert verified.assignments_derived == len(story.patients)


@pytest.mark.parametrize("case", CASES)
def test_simulated_trials_replay_in_memory(case, monkeypatch):
    plan, decisions = planned(case)
    for story in (telling_story(case, plan), tell(plan, 0, 0, 100)):
        trial = Scenario(design=plan.designs[0], decisions=decisions)
        live_through(trial, story, monkeypatch, plan.population.days_to_first_dose)
        assert verifies(trial)
