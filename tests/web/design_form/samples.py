"""Designs that between them change every setting, and the form as a browser would post it."""

from html.parser import HTMLParser

from app.engine.design import Design
from app.engine.rules import RULES
from app.web.design_form import (
    design_values,
    starting_design,
)
from app.web.forms import Form
from app.web.templating import environment

PAGE = environment.from_string(
    '{% import "design_form/form.html" as d %}{{ d.fields(form, true) }}'
)
LOOKS = "randomization.monitoring"
INTERVAL = {"elimination_cutoff": 0.9, "extra_safe_offset": 0.05, "bound_mtd": True}
UNUSUAL_RULES = [
    {"method": "boin", "target": 0.22, "stay_on_one_of_three": True, "p_safe": 0.1, **INTERVAL},
    {"method": "boin", "target": 0.3, "deescalate_on_two_of_six": True, "p_toxic": 0.5},
    {"method": "keyboard", "target": 0.2, "stay_on_one_of_three": True, "margin_below": 0.03},
    {"method": "keyboard", "target": 0.3, "deescalate_on_two_of_six": True, "margin_above": 0.1},
    {"method": "keyboard", "target": 0.3, **INTERVAL},
    {
        "method": "blrm",
        "reference_dose": 3,
        "prior_means": [-2, 0.5],
        "prior_sds": [1.5, 0.7],
        "prior_correlation": -0.2,
        "target_interval": [0.2, 0.35],
        "overdose_cutoff": 0.25,
        "mtd_min_patients": 4,
    },
    {
        "method": "crm",
        "target": 1 / 3,
        "skeleton": [1e-05, 0.2, 1 / 3],
        "prior_variance": 2,
        "overdose_cutoff": 0.8,
    },
]


def unusual(rule, looks="looks_at"):
    """No setting is at its default."""
    return Design.model_validate(
        {
            "name": '<b>"A" & B</b>',
            "doses": [0.001, 1.25, 1200],
            "level_names": ["DL-1", "<u>DL1</u>", "DL2"],
            "reserve_levels": [1],
            "window_from": "first_dose",
            "dose_unit": "µg/kg",
            "dose_labels": ["low", "a, b", "<i>high</i>"],
            "dlt_window_days": 21,
            "escalation": {
                "rule": rule,
                "cohort_size": 2,
                "max_patients": 24,
                "start_level": 2,
                "stop_at": 8,
                "pause_when_unsafe": False,
                "titration": {"up_to_level": 3},
                "max_cohort_size": 4,
                "extra_days": 10,
                "early_review": True,
                "stagger": {"sentinel_days": 3, "between_days": 1, "every_cohort": True},
            },
            "backfill": {"cap": 9, "assign": "random", "require_response": False, "total_cap": 15},
            "factors": [
                {"name": "Site", "levels": ["Lung, left", '"Other"', "1,5"], "weight": 0.5},
                {"name": "Age", "cuts": [50, 65.5], "levels": ["young", "middle", "old"]},
                {"name": "Score", "cuts": [-1]},
            ],
            "randomization": {
                "method": "blocks",
                "random_block_sizes": True,
                "arms": 3,
                "patients_per_arm": 400,
                "probability": 0.8,
                "reuse_stage1": False,
                "choose": "lowest_active",
                "activity_share": 0.6,
                "min_new_per_arm": 4,
                "pause_when_unsafe": True,
                "monitoring": {looks: [20, 100, 300], "gamma": 2},
            },
            "selection": {
                "rule": "margin",
                "margin": 0.1,
                "utilities": {"dlt_only": 5, "neither": 40, "both": 60, "response_only": 95},
                "toxicity_limit": 0.35,
                "toxicity_cutoff": 0.8,
                "safe_alone": True,
                "response_floor": 0.1,
                "response_cutoff": 0.9,
                "toxicity_prior": [0.5, 2],
                "response_prior": [2, 0.5],
                "utility_prior": [1, 2, 3, 4],
            },
        }
    )


def three_plus_three():
    rule = {"method": "three_plus_three", "target": 0.3}
    return Design.model_validate({"doses": [1], "escalation": {"rule": rule}})


def with_error_control(stage2, **selection):
    rates = {"toxicity_null": 0.45, "toxicity_target": 0.15}
    rates |= {"response_null": 0.1, "response_target": 0.35}
    parts = {"randomization": {"hypotheses": rates, **stage2}, "selection": selection}
    return Design.model_validate(starting_design().model_dump() | parts)


def with_escalation(rule, **more):
    return Design.model_validate({"doses": [1, 2, 5], "escalation": {"rule": rule, **more}})


SEEKING = {"elimination_cutoff": 0.9, "futility_cutoff": 0.8}
EFFTOX = {"contour": [0.4, 0.7, 0.5, 0.4], "overdose_cutoff": 0.8, "guards": False}
ALPHAS = {"alpha_inactive": 0.15, "alpha_toxic": 0.2, "alpha_both": 0.05}
MERIT = with_error_control({}, merit={"most_dlts": 6, "fewest_responses": 5, "correlation": 0.3})
BOP2, BOP2_TE = (
    with_error_control({"monitoring": {"looks_per_arm": [10], "method": method, **ALPHAS}})
    for method in ("bop2", "bop2_te")
)
BALANCING = {"ratio": [1, 2], "measure": "variance", "site_weight": 0.5}
STRATIFIED = BALANCING | {"method": "stratified_blocks", "block_repeats": 3}
DESIGNS = [
    *map(unusual, UNUSUAL_RULES),
    unusual(UNUSUAL_RULES[0], "looks_per_arm"),
    *(MERIT, BOP2, BOP2_TE),
    with_error_control(BALANCING, estimates="adjusted", factor_prior_sd=2),
    with_error_control(STRATIFIED),
    three_plus_three(),
    with_escalation(UNUSUAL_RULES[2], pending={"min_complete": 0.4, "min_follow_up": 0.5}),
    with_escalation(RULES["boin12"].example | SEEKING | {"settle_at": 4, "explore_at": None}),
    with_escalation(RULES["efftox"].example | SEEKING | EFFTOX),
    starting_design(),
]


class Submission(HTMLParser):
    """What a browser would post from a page."""

    def __init__(self, page):
        super().__init__()
        self.values, self.select, self.inert = {}, None, False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.inert |= tag == "template"
        if tag == "select":
            self.select = found["name"]
        elif tag == "option" and "selected" in found:
            self.values[self.select] = found["value"]
        elif tag == "input" and not self.inert:
            unticked = found["type"] in ("checkbox", "radio") and "checked" not in found
            self.values |= {} if unticked else {found["name"]: found["value"]}

    def handle_endtag(self, tag):
        self.inert &= tag != "template"


def typed(changes):
    return Form(design_values(starting_design()) | changes)
