"""Designs and amendments drawn at random, which between them use every setting."""

from random import Random

from tests.support.trials import RULES, WITH_BACKFILL, Scenario

SCHEDULES = {
    "doses": [10, 20, 20, 100, 200],
    "dose_labels": ["10 mg", "20 mg QD", "10 mg BID", "100 mg", "200 mg"],
}
EQUAL = {"ratio": None, "site_weight": 0}
PENDING = [None, None, {}, {"min_complete": 0.25, "min_follow_up": 0}]


def any_trial(random):
    pick, method = random.choice, random.choice(list(RULES))
    flexible, start = method != "three_plus_three", pick([1, 1, 2])
    options = [{}, {"stay_on_one_of_three": True}, {"extra_safe_offset": 0.1}, {"bound_mtd": True}]
    backfill = {
        "cap": pick([4, 6]),
        "assign": pick(["highest", "lowest", "random", "response_adaptive"]),
        "require_response": pick([True, False]),
        "total_cap": pick([None, 3]),
    }
    stage2 = {
        "method": pick(["minimization", "blocks"]),
        "random_block_sizes": pick([True, False]),
        "arms": pick([2, 3]),
        "patients_per_arm": 6,
        "reuse_stage1": pick([True, False]),
        "monitoring": pick([None, {"looks_at": [3, 8]}, {"looks_per_arm": [2, 4]}]),
        "choose": pick(["below_mtd", "lowest_active"]),
        "min_new_per_arm": pick([0, 3]),
        "pause_when_unsafe": pick([True, False]),
    }
    # A draw of its own, so that it moves no other.
    own = Random(repr(stage2)).choice
    if stage2["method"] == "minimization":
        stage2 |= {
            "method": own(["minimization", "minimization", "stratified_blocks"]),
            "ratio": own([None, [1, 3, 2][-stage2["arms"] :]]),
            "measure": own(["range", "variance"]),
            "site_weight": own([0, 2]),
            "block_repeats": own([1, 2]),
        }
    estimates = own([{}, {"estimates": "adjusted", "rule": "margin", "factor_prior_sd": 2}])
    stagger = {"between_days": pick([0, 2]), "every_cohort": pick([True, False])}
    return Scenario(
        decisions=pick(["committee", "automatic"]),
        **pick([{}, SCHEDULES]) if method != "blrm" else {},
        level_names=pick([None, ["DL-1", "DL1", "DL2", "DL3", "DL4"]]),
        reserve_levels=pick([None, [3], [3, 4], [3 - start]]),
        window_from=pick(["enrolment", "enrolment", "first_dose"]),
        escalation={
            "rule": RULES[method] | (pick(options) if method == "boin" else {}),
            "cohort_size": pick([1, 2, 3]) if flexible else 3,
            "max_cohort_size": pick([None, 4]) if flexible else None,
            "max_patients": pick([4, 7, 12, 18]),
            "start_level": start,
            "stop_at": pick([None, 6]) if flexible else None,
            "pause_when_unsafe": pick([True, False]),
            "early_review": pick([True, False]),
            "stagger": pick([None, None, stagger]),
            "pending": pick(PENDING) if method in WITH_BACKFILL else None,
        },
        backfill=pick([None, backfill, backfill]) if flexible else None,
        randomization=pick([None, stage2, stage2, stage2, stage2]),
        selection={"safe_alone": pick([True, False]), "toxicity_cutoff": pick([0.9, 0.7])}
        | estimates,
    )


def _new_ladder(design, pick):
    """A dose is inserted, and perhaps one removed. Names are given, left out, or wrong."""
    rows = [*zip(design.doses, design.dose_names, design.names, strict=True)]
    if (added := pick([5, 15, 70, 400])) not in design.doses:
        rows.append((added, f"{added} mg", f"N{added}"))
    removed = pick([0, 0, 100, 200])
    doses, labels, names = zip(
        *sorted((r for r in rows if r[0] != removed), key=lambda r: r[0]), strict=True
    )
    rule = design.escalation.rule.model_dump()
    if "skeleton" in rule:
        rule["skeleton"] = [0.05 + 0.08 * position for position in range(len(doses))]
    renumbered = [f"DL{number}" for number in range(len(doses))]
    return {
        "doses": doses,
        "dose_labels": labels if design.dose_labels else None,
        "level_names": pick([None, None, names, renumbered]),
        "escalation": {"rule": rule},
    }


def any_amendment(design, random):
    pick = random.choice
    changes = [
        {"escalation": {"max_patients": pick([4, 15])}},
        {"escalation": {"rule": pick(list(RULES.values())), "titration": pick([None, {}])}},
        {"escalation": {"cohort_size": pick([2, 4])}, "dlt_window_days": pick([14, 42])},
        {"escalation": {"stagger": pick([None, {}]), "max_cohort_size": pick([None, 5])}},
        {
            "escalation": {"early_review": True},
            "window_from": pick(["enrolment", "first_dose"]),
        },
        {"escalation": {"pending": pick(PENDING)}},
        {"reserve_levels": pick([None, [3], [1, 4]])},
        {"randomization": {"method": "blocks", "reuse_stage1": pick([True, False])} | EQUAL},
        {"randomization": {"patients_per_arm": pick([5, 10]), "pause_when_unsafe": True}},
        {"randomization": {"method": "stratified_blocks", "site_weight": pick([0, 1])}},
        {"randomization": {"method": "minimization", "arms": 2, "ratio": pick([None, [1, 2]])}},
        {"backfill": {"cap": pick([2, 8])}},
        {"factors": [{"name": "Age", "cuts": [60]}, {"name": "Sex", "levels": ["f", "m"]}]},
    ]
    return _new_ladder(design, pick) if random.random() < 0.5 else pick(changes)
