"""Whatever happens, in whatever order: no safety rule breaks, and the trial can be finished."""

import json
from collections import Counter
from dataclasses import replace
from random import Random

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_equal
from pydantic import ValidationError

from app.errors import BardError
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import standing, verification
from app.trials.record.chain import Event
from app.trials.record.replay import replay
from tests.support.trials import RULES, Scenario, days_ago

SEEDS = st.integers(0, 2**32)
CAUSES = ["toxicity", "activity"]
happened = Counter()


def any_trial(random):
    pick, method = random.choice, random.choice(list(RULES))
    flexible = method != "three_plus_three"
    options = [{}, {"stay_on_one_of_three": True}, {"extra_safe_offset": 0.1}, {"bound_mtd": True}]
    backfill = {
        "cap": pick([4, 6]),
        "assign": pick(["highest", "lowest", "random", "response_adaptive"]),
        "require_response": pick([True, False]),
        "total_cap": pick([None, 3]),
    }
    stage2 = {
        "method": pick(["minimization", "blocks"]),
        "arms": pick([2, 3]),
        "patients_per_arm": 8,
        "reuse_stage1": pick([True, False]),
        "monitoring": pick([None, {"looks_at": [3, 8]}]),
    }
    return Scenario(
        decisions=pick(["committee", "automatic"]),
        escalation={
            "rule": RULES[method] | (pick(options) if method == "boin" else {}),
            "cohort_size": pick([2, 3]) if flexible else 3,
            "max_patients": pick([7, 12, 18]),
            "start_level": pick([1, 1, 2]),
            "stop_at": pick([None, 6]) if flexible else None,
            "pause_when_unsafe": pick([True, False]),
            "titration": pick([None, None, {}]),
        },
        backfill=pick([None, backfill, backfill]) if flexible else None,
        randomization=pick([None, stage2, stage2, stage2, stage2]),
    )


def enrol_safely(trial, **fields):
    """The safety rules, checked from the patients themselves and not by the engine."""
    before = list(trial.state.patients.values())
    offered = queries.next_patient(trial.state)
    given = trial.patient(trial.enrol(**fields)).enrolment
    state = trial.state
    design, level = state.design, state.level(given.dose)
    assert offered.assignment == given.assignment and level in offered.levels
    assert not (state.paused or state.stopped or state.is_closed)
    assert state.eliminated_from is None or given.dose < state.eliminated_from
    assert given.dose not in state.closed and given.dose not in state.closed_arms
    holding = [
        p for p in before if p.counted and (p.dlt_pending or p.dlt.status != "not_evaluable")
    ]
    if given.assignment == "randomized":
        assert given.dose in state.arms and not state.stage2_ended
        assert len(given.details.factors) == len(design.factors)
        return
    assert not state.stage1_ended
    if given.assignment == "backfill":
        assert given.dose < state.cohort.dose
        assert sum(p.treatment.counts_at == given.dose for p in holding) < design.backfill.cap
        backfilled = sum(p.enrolment.assignment == "backfill" for p in holding)
        assert backfilled < (design.backfill.total_cap or 1000)
    else:
        assert given.dose == state.cohort.dose
        cohorts = [p.enrolment.cohort for p in holding if standing.holds_cohort_place(p)]
        assert len(cohorts) < design.escalation.max_patients
        largest = max(state.cohort.places, design.escalation.cohort_size)
        assert cohorts.count(given.cohort) < largest


def step_forward(trial, random, toxicity):
    """One ordinary step, of those that the pages offer. Never a stop, nor an early end."""
    view, state = trial.view, trial.state
    tasks = {task.act: task for task in queries.tasks(view)}
    pending, place = queries.pending_results(view), queries.next_patient(state)
    lacking = standing.lacking_factors(state, state.design.doses)
    choices = queries.choices(state)
    if "resume" in tasks:
        trial.act(commands.resume)
    elif "sign_dose" in tasks:
        patient = trial.patient(tasks["sign_dose"].subject_id)
        received = patient.treatment.received
        level = (
            state.level(received) if received in state.design.doses else random.choice([None, 1])
        )
        trial.sign(
            commands.sign_dose, requests.DoseCounting, patient.subject_id, level=level, reason="Why"
        )
    elif "sign_look" in tasks:
        trial.sign(commands.sign_look, requests.LookOutcome)
    elif "decide" in tasks and trial.overview.recommendation.action == "wait":
        trial.act(commands.reopen_level, level=1, and_above=True)
    elif "decide" in tasks:
        trial.decide()
    elif place.assignment and (not pending or random.random() < 0.7):
        enrol_safely(trial)
    elif pending:
        for subject_id in {result.subject_id: None for result in pending[:3]}:
            patient = trial.patient(subject_id)
            if patient.dlt.status == "pending":
                trial.dlt(subject_id, "dlt" if random.random() < toxicity else "no_dlt")
            if patient.response.status == "pending":
                trial.response(subject_id, random.choice(["response", "no_response"]))
    elif tasks.keys() & {"choose_arms", "close_trial"} and lacking:
        trial.note(commands.correct_patient, lacking[0].subject_id, stage2_eligible=False)
    elif "choose_arms" in tasks:
        trial.choose_arms(choices.default_arms or choices.arm_levels[-2:], "Why")
    elif "close_trial" in tasks:
        trial.close()
    else:
        # All that is left is an automatic decision, which an enrolment takes.
        assert state.decisions == "automatic" and view.can("decide")
        trial.decide()


class AnyHistory(RuleBasedStateMachine):
    trial = None

    @initialize(seed=SEEDS)
    def start(self, seed):
        random = Random(seed)
        self.trial, self.toxicity = any_trial(random), random.choice([0.05, 0.15, 0.5])
        self.random, self.checked = random, 1

    def attempt(self, action, *arguments, **fields):
        """A refusal is in order, if it leaves nothing behind but an automatic decision."""
        before = self.trial.state.sequence
        try:
            action(*arguments, **fields)
        except BardError:
            left = [event.payload for event in self.trial.state.events[before:]]
            assert all(fact.kind == "decided" and fact.origin == "automatic" for fact in left)

    @rule(seeds=st.lists(SEEDS, min_size=3, max_size=3))
    def time_passes(self, seeds):
        """One rule for all, as Hypothesis would leave some rules out of each history."""
        trial = self.trial
        happenings = [self.something_happens_to_a_patient] * 2
        happenings += [self.a_patient_arrives, self.the_committee_meets, self.the_design_is_amended]
        for seed in seeds:
            # Hypothesis favours a few small seeds, which alone would repeat the same act.
            self.random.seed(self.random.getrandbits(32) ^ seed)
            for _ in range(self.random.randrange(5)):
                if trial.stage not in ("closed", "stopped", "analysis"):
                    step_forward(trial, self.random, self.toxicity)
            self.random.choice(happenings)(trial, self.random)

    def something_happens_to_a_patient(self, trial, random):
        patients, pick = list(trial.state.patients.values()), random.choice
        if not patients:
            return
        subject_id = pick(patients[-6:]).subject_id
        with_dlt = [p.subject_id for p in patients if p.dlt.status == "dlt"] or [subject_id]
        grade2 = requests.Grade2Result(status="grade2", assessed_on=days_ago(1), reason="Why")
        left_on = pick([days_ago(90), days_ago(90), days_ago(50), None])
        dose = pick([None, 12.5, *trial.state.design.doses[:3]])
        self.attempt(
            pick(
                [
                    lambda: trial.dlt(subject_id, pick(["dlt", "not_evaluable"]), reason="Why"),
                    lambda: trial.dlt(pick(with_dlt), "no_dlt", reason="Why"),
                    lambda: [trial.dlt(each, "no_dlt", reason="Why") for each in with_dlt[-2:]],
                    lambda: trial.response(subject_id, "not_evaluable", reason="Why"),
                    lambda: trial.do(commands.record_grade2, subject_id, grade2),
                    lambda: trial.note(commands.retract_result, subject_id, result="dlt"),
                    lambda: trial.note(commands.withdraw, subject_id, withdrawn_on=left_on),
                    lambda: trial.note(commands.record_dose, subject_id, dose=dose),
                    lambda: trial.note(
                        commands.correct_patient, subject_id, factors={"Age": pick([None, 70])}
                    ),
                    lambda: trial.note(
                        commands.correct_patient, subject_id, stage2_eligible=pick([True, False])
                    ),
                    lambda: trial.note(
                        commands.correct_patient, subject_id, enrolled_on=days_ago(99)
                    ),
                ]
            )
        )
        if trial.view.can("reinstate"):
            trial.act(commands.reinstate)

    def a_patient_arrives(self, trial, random):
        if random.random() < 0.7:
            self.attempt(enrol_safely, trial, **random.choice([{}, {"factors": {}}]))
        else:
            command = random.choice([commands.record_paper_assignment, commands.import_assignment])
            kind = random.choice([None, "escalation", "backfill", "randomized"])
            self.attempt(trial.past, command, random.randint(1, 3), assignment=kind)

    def the_committee_meets(self, trial, random):
        pick, level = random.choice, random.randint(1, 5)
        change = {"level": level, "and_above": pick([True, False])}
        current = trial.state.level(trial.state.cohort.dose)
        acts = {
            lambda: trial.decide(level, "Why"): 8,
            lambda: trial.choose_arms(sorted({level, 1}), "Why"): 4,
            lambda: trial.act(commands.close_level, **change): 3,
            lambda: trial.act(commands.close_level, level=current): 3,
            lambda: trial.act(commands.pause): 2,
            lambda: trial.act(commands.end_stage1): 2,
            lambda: trial.act(commands.stop): 1,
        }
        if trial.state.closed:
            change |= {"level": trial.state.level(pick(list(trial.state.closed)))}
            acts[lambda: trial.act(commands.reopen_level, **change)] = 15
        if trial.state.arms:
            arm = {"level": trial.state.level(pick(trial.state.arms))}
            acts[lambda: trial.act(commands.close_arm, **arm, cause=pick(CAUSES))] = 15
            acts[lambda: trial.act(commands.end_stage2)] = 15
        self.attempt(random.choices(list(acts), list(acts.values()))[0])

    def the_design_is_amended(self, trial, random):
        design, pick = trial.state.design, random.choice
        doses = sorted({*design.doses, pick([5, 15, 70, 400])} - {pick([0, 0, 100, 200])})
        escalation = design.escalation.rule.model_dump()
        if "skeleton" in escalation:
            escalation["skeleton"] = [0.05 + 0.08 * position for position in range(len(doses))]
        changes = [
            {"doses": doses, "escalation": {"rule": escalation}},
            {"escalation": {"max_patients": pick([4, 15])}},
            {"escalation": {"rule": pick(list(RULES.values())), "titration": pick([None, {}])}},
            {"escalation": {"cohort_size": pick([2, 4])}, "dlt_window_days": pick([14, 42])},
            {"randomization": {"method": "blocks", "reuse_stage1": pick([True, False])}},
            {"backfill": {"cap": pick([2, 8])}},
            {"randomization": {"patients_per_arm": pick([5, 10])}},
            {"factors": [{"name": "Age", "cuts": [60]}, {"name": "Sex", "levels": ["f", "m"]}]},
        ]
        try:
            if random.random() < 0.8:
                self.attempt(trial.amend, **pick(changes))
            else:
                proposal = requests.Amendment(
                    design=design.model_dump() | {"name": "B"}, reason="Why"
                )
                self.attempt(trial.do, commands.propose_amendment, proposal)
                self.attempt(
                    trial.do, commands.withdraw_amendment, requests.Explained(reason="Why")
                )
        except ValidationError:
            pass  # Not a design, such as the 3+3 with backfill.

    @invariant()
    def no_cohort_skips_a_level_and_no_elimination_lapses(self):
        state = self.trial.state
        for event in state.events[self.checked :]:
            fact = event.payload
            if fact.kind == "decided":
                then = queries.as_it_stood(state, event.sequence)
                assert (fact.eliminated_from or 1e9) <= (then.eliminated_from or 1e9)
                if fact.cohort and fact.origin != "imported":
                    tried = max(
                        (then.level(at.dose) for at in fact.counts if at.patients), default=0
                    )
                    assert then.level(fact.cohort.dose) <= max(
                        tried + 1, then.level(then.cohort.dose)
                    )
        self.checked = state.sequence

    @invariant()
    def running_counts_are_those_of_a_fresh_count(self):
        state = self.trial.state
        assert standing.stage_one(state).counts == standing.stage_one(replace(state)).counts
        if state.arms:
            running, fresh = (standing.stage_two(each).arms for each in (state, replace(state)))
            assert_equal(vars(running), vars(fresh))

    def teardown(self):
        if (trial := self.trial) is None:
            return
        queries.ladder(trial.state), trial.overview
        random = Random(trial.state.sequence)
        for _ in range(400):
            if trial.stage != "closed":
                step_forward(trial, random, self.toxicity)
        assert trial.stage == "closed"

        state = trial.state
        assert replay([Event.stored(event.body, event.hash) for event in state.events]) == replace(
            state
        )
        exported = json.loads(json.dumps([event.document for event in state.events]))
        assert verification.verify(exported, key=trial.ledger.key).failures == []
        assert [e.payload for e in state.events if not queries.describe(state, e).changes] == []
        assert queries.past_decisions(state)[-1].title == "Final selection"
        happened.update(event.payload.kind for event in state.events)


def test_any_history():
    run_state_machine_as_test(
        AnyHistory,
        settings=settings(
            max_examples=60,
            stateful_step_count=10,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert set(queries.TITLES) - set(happened) == {"member_changed"}
