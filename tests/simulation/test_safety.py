"""What must hold of every trial, under every rule and option."""

import csv
import random
from collections import Counter

import pytest

from app.engine.stage1.answers import StageOne
from app.simulation.per_trial import trials_csv
from app.simulation.plan import Plan
from app.simulation.story import tell
from app.simulation.trial import setup_of
from tests.engine.builders import design
from tests.simulation.plans import (
    EVERY_KIND,
    MESSY,
    RISING,
    figures,
    judged_by,
    plan,
    varied_design,
)
from tests.support.plans import altered

# In plain Python these take longer: they decide at each arrival, or fit two curves.
SLOW = {"efftox": 10, "tite-blrm": 8, "tite-crm": 24, "tite-keyboard": 24, "tite-boin": 48}


def varied_plans(method, count, **rest):
    draws = random.Random(method)
    for seed in range(count):
        power = draws.choice([0.5, 2, 2, 3])
        scenario = RISING | {"dlt_rates": sorted(draws.random() ** power for _ in range(5))}
        population = draws.choice([MESSY, {"accrual_per_month": 8}, {}])
        chosen = varied_design(method, draws)
        yield plan(chosen, scenario=scenario, population=population, seed=seed, **rest)


@pytest.mark.parametrize("method", EVERY_KIND)
def test_no_safety_rule_is_ever_broken(method):
    seen, trials = Counter(), SLOW.get(method, 120)
    for varied in varied_plans(method, trials):
        check(varied, tell(varied, 0, 0, 0), seen)
    assert min(seen[kind] for kind in ("escalation", "randomized", "stop", "end")) > trials // 24
    assert seen["backfill"] > trials * 0.4 or method == "three_plus_three"


def check(varied, story, seen):
    design, pending, sent = varied.designs[0], {}, set()
    rule, waits = design.escalation.rule, design.escalation.pending
    opens = varied.population.days_to_first_dose * (design.window_from == "first_dose")
    # EffTox's curve needs the responses too; its eliminations do not.
    boin = rule.reads_responses and rule.boin.model_dump()
    judged = altered(design, escalation__rule=boin) if boin else design

    def safe_up_to():
        days = [[] for _ in range(5)]
        for each in pending.values() if waits else ():
            days[each.level - 1].append(min(step.day - each.day - opens, design.dlt_window_days))
        # Only titration counts nobody as pending, and then there is no DLT.
        stage = StageOne.from_counts(judged, 1, evaluated, dlts, pending_days=days)
        return stage.safe_up_to().level or 0

    current, eliminated, arms = design.escalation.start_level, 6, set()
    placed, evaluated, dlts, kinds = Counter(), [0] * 5, [0] * 5, Counter()
    reserves = set(design.reserve_levels or ())
    for step in story.steps:
        patient = step.patient and story.patients[step.patient - 1]
        if step.kind == "decision":
            advice = step.recommendation
            seen[advice.action] += 1
            assert (advice.eliminated_from or 6) <= eliminated
            eliminated = advice.eliminated_from or 6
            if advice.action == "go_on":
                passable = reserves | sent if rule.reads_responses else reserves
                assert set(range(current + 1, step.level)) <= passable, "a level was skipped"
                here = [each for each in pending.values() if each.level == current]
                if waits and here and step.level > current:
                    results, least = evaluated[current - 1], step.day - here[-1].day - opens
                    assert results / (results + len(here)) >= waits.min_complete
                    assert max(least, 0) / design.dlt_window_days >= waits.min_follow_up
                assert step.level <= current or evaluated[current - 1] > 0
                assert step.level <= safe_up_to()
                current = step.level
        elif step.kind in ("arms", "look", "arm_failed"):
            assert not reserves & set(step.levels)
            arms ^= set(step.levels)
            assert max(step.levels, default=0) <= safe_up_to()
        elif step.kind == "enrolled":
            assert step.level < eliminated
            assert step.reasons
            seen[patient.assignment] += 1
            placed[step.level] += 1
            kinds[patient.assignment] += 1
            if patient.assignment == "randomized":
                assert step.level in arms
            elif patient.assignment == "backfill":
                assert step.level < current and step.level not in reserves
                assert step.level <= safe_up_to()
                assert placed[step.level] <= design.backfill.cap
                assert kinds["backfill"] <= (design.backfill.total_cap or 99)
            else:
                assert step.level == current
                reserves.discard(current)
                sent.add(current)
                assert kinds["escalation"] <= design.escalation.max_patients
                if design.escalation.pause_when_unsafe:
                    assert step.level <= safe_up_to()
            if patient.assignment != "randomized":
                pending[step.patient] = patient
        elif step.kind == "dlt" and patient.assignment != "randomized":
            del pending[step.patient]
            if patient.dlt == "not_evaluable":
                placed[step.level] -= 1
                kinds[patient.assignment] -= 1
            else:
                evaluated[step.level - 1] += 1
                dlts[step.level - 1] += patient.dlt == "dlt"
    assert {story.margin_level, story.utility_level} <= {None, *arms}
    assert story.days >= max(max(each.dlt_day, each.response_day) for each in story.patients) - 1e-9


@pytest.mark.parametrize("method", EVERY_KIND)
def test_compiled_code_and_plain_python_run_the_same_trials(method):
    for varied in varied_plans(method, SLOW.get(method, 120) // 8, trials=4):
        stories = [tell(varied, 0, 0, trial) for trial in range(4)]
        patients = Counter(patient.level for story in stories for patient in story.patients)
        found = {metric: figure.value for metric, figure in figures(varied).items()}
        for level in range(1, 6):
            assert found[f"patients_{level}"] == patients[level] / 4
            assert found[f"mtd_pct_{level}"] == 25 * sum(s.mtd_level == level for s in stories)
            best = 25 * sum(story.best_level == level for story in stories)
            assert found.get(f"best_pct_{level}", best) == best
            chosen = 25 * sum(story.utility_level == level for story in stories)
            assert found.get(f"obd_pct_{level}", 0) == chosen
        assert found["duration_months"] == pytest.approx(sum(s.days for s in stories) / 120)


@pytest.mark.parametrize("method", ["merit", "bop2", "bop2_te"])
def test_compiled_code_and_plain_python_judge_the_arms_alike(method):
    chosen = judged_by(method, design(backfill={}, randomization={"patients_per_arm": 14}))
    whole = plan(chosen, population=MESSY | {"factors": {}}, trials=25)
    rows = csv.DictReader(b"".join(trials_csv(whole)).decode().splitlines())
    compiled = [(row["obd_level"], int(row["patients"])) for row in rows]
    stories = (tell(whole, 0, 0, trial) for trial in range(25))
    assert compiled == [(str(each.utility_level or ""), len(each.patients)) for each in stories]
    assert len({level for level, _ in compiled}) > 2


def test_the_tables_are_no_larger_than_the_total_cap_allows():
    design = {
        "doses": [1, 2, 3],
        "escalation": {"rule": {"method": "boin", "target": 0.25}},
        "backfill": {"cap": 2000, "total_cap": 10},
        "randomization": {},
    }
    scenario = {"name": "Any", "dlt_rates": [0.1] * 3, "response_rates": [0.3] * 3}
    population = {"not_evaluable_share": 0.5}
    plan = Plan(designs=[design], scenarios=[scenario], population=population)
    setup = setup_of(plan, plan.designs[0], plan.scenarios[0])
    assert setup.criteria.p_inactive.nbytes < 1_000_000
