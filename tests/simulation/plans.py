"""Plans that between them use every rule and option."""

from random import Random

from app.simulation import runner
from app.simulation.plan import Plan
from tests.engine.builders import design
from tests.support.plans import altered
from tests.support.trials import RULES, SEEKING_RULES, WITH_BACKFILL

EVERY_KIND = (*RULES, *SEEKING_RULES, *(f"tite-{method}" for method in WITH_BACKFILL))

RISING = {
    "name": "Rising",
    "dlt_rates": [0.05, 0.12, 0.28, 0.45, 0.6],
    "response_rates": [0.2, 0.3, 0.4, 0.5, 0.5],
    "grade2_rates": [0.1, 0.2, 0.3, 0.4, 0.5],
}
FACTORS = [
    {"name": "Stage", "levels": ["II", "III", "IV"]},
    {"name": "Age", "cuts": [65], "weight": 2},
]
MESSY = {
    "accrual_per_month": 6,
    "arrivals": "poisson",
    "response_days": 10,
    "correlation": 0.4,
    "not_evaluable_share": 0.15,
    "stage2_eligible_share": 0.7,
    "committee_days": 9,
    "days_to_first_dose": 3,
    "factors": {"Stage": {"shares": [0.2, 0.3, 0.5], "odds_ratios": [1, 0.5, 3]}},
}


def plan(*designs, scenario=RISING, **rest):
    return Plan.model_validate({"designs": designs, "scenarios": [scenario], **rest})


def figures(plan):
    return {figure.metric: figure for figure in runner.simulate(plan)}


def varied_design(method, random):
    """ "tite-boin" is BOIN that decides with results pending."""
    timed, method = method.startswith("tite-"), method.removeprefix("tite-")

    def pick(*options):
        return random.choice(options)

    start, plain = pick(1, 1, 2, 3), method == "three_plus_three"
    escalation = {
        "start_level": start,
        "cohort_size": 3 if plain else pick(2, 3, 4),
        "max_patients": pick(10, 20),
        "stop_at": None if plain else pick(None, 6),
        "pause_when_unsafe": pick(True, False),
        "titration": pick(None, None, {}, {"up_to_level": start + 1}),
        "early_review": pick(True, False),
        "max_cohort_size": None if plain else pick(None, 6),
        "stagger": pick(None, None, {}, {"between_days": 2, "every_cohort": True}),
    }
    backfill = {
        "cap": pick(5, 9),
        "assign": pick("highest", "lowest", "random", "response_adaptive"),
        "require_response": pick(True, False),
        "total_cap": pick(None, 4),
    }
    randomization = {
        "method": pick("minimization", "blocks"),
        "random_block_sizes": pick(True, False),
        "arms": pick(2, 3),
        "patients_per_arm": 10,
        "reuse_stage1": pick(True, False),
        "monitoring": pick(None, {"looks_at": [8, 14], "gamma": 0.2}, {"looks_per_arm": [5]}),
        "choose": pick("below_mtd", "lowest_active"),
        "min_new_per_arm": pick(0, 4),
        "pause_when_unsafe": pick(True, False),
    }
    if timed:
        escalation["pending"] = pick({}, {"min_complete": 0.25, "min_follow_up": 0})
    if method in SEEKING_RULES:
        escalation["titration"], randomization["choose"] = None, "below_mtd"
    options = pick({}, {"extra_safe_offset": 0.1}, {"bound_mtd": True})
    drawn = design(
        method,
        options if method in ("boin", "keyboard") else {},
        escalation,
        backfill=None if plain else backfill,
        reserve_levels=pick(None, [level for level in (1, 3, 4) if not 0 <= level - start <= 1]),
        window_from=pick("enrolment", "first_dose"),
        selection={"safe_alone": pick(True, False)},
        factors=FACTORS,
        randomization=pick(randomization, randomization, randomization, None),
    )
    # A draw of its own, so that it moves no other.
    judge = Random(drawn.escalation.model_dump_json()).choice(
        ["cutoffs", "merit", "bop2", "bop2_te"]
    )
    return judged_by(judge, drawn) if drawn.randomization else drawn


def judged_by(method, drawn):
    if method == "merit":
        return altered(drawn, selection__merit={"most_dlts": 3, "fewest_responses": 3})
    if method == "cutoffs":
        return drawn
    looks = drawn.model_dump()["randomization"]["monitoring"] or {"looks_per_arm": [4, 7]}
    return altered(drawn, randomization__monitoring=looks | {"method": method})
