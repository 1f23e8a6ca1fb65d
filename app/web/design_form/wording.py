"""Finishing touches for settings, by field name. A setting that is not named here still works."""

from typing import Any

from app.engine.rules import RULES

# Always in view, by key or by full name. Any other setting that has a default is folded away
# until it is changed.
EVERYDAY = {
    *("name", "dose_unit", "dlt_window_days"),
    *("target", "target_interval", "overdose_cutoff", "prior_means", "prior_sds"),
    *("cohort_size", "max_patients", "start_level", "stop_at", "up_to_level"),
    *("sentinel_days", "between_days", "every_cohort", "min_complete", "min_follow_up", "contour"),
    *("backfill", "cap", "randomization", "arms", "patients_per_arm", "reuse_stage1"),
    *("monitoring", "randomization.monitoring.method", "looks_per_arm"),
    *("alpha_inactive", "alpha_toxic", "alpha_both", "alpha", "power"),
    *("hypotheses", "toxicity_null", "toxicity_target", "response_null", "response_target"),
    *("selection", "rule", "toxicity_limit", "response_floor"),
    *("dlt_only", "neither", "both", "response_only"),
    *("accrual_per_month", "arrivals", "response_days", "trials", "seed"),
}
# Those of the BARD paper or, where it has none, of the method's own. `_` begins a subscript.
SYMBOLS = {
    **{"target": "φ", "p_safe": "φ_1", "p_toxic": "φ_2", "elimination_cutoff": "C"},
    **{"target_interval": "γ_1, γ_2", "escalation.rule.blrm.overdose_cutoff": "η"},
    **{"reference_dose": "d*", "stop_at": "n_stop", "cap": "n_cap"},
    **{"patients_per_arm": "N_2 / arms", "probability": "r", "gamma": "γ", "margin": "δ"},
    **{"toxicity_limit": "φ_T", "toxicity_cutoff": "C_T"},
    **{"response_floor": "φ_E", "response_cutoff": "C_E"},
    **{"dlt_only": "u_1", "neither": "u_2", "both": "u_3", "response_only": "u_4"},
    **{"most_dlts": "m_T", "fewest_responses": "m_E", "alpha": "α"},
}
# First values for settings that have no default to show.
SUGGESTED: dict[str, Any] = {"target": 0.25, "looks_per_arm": (10,)}
SUFFIXES = {
    **dict.fromkeys(("dlt_window_days", "extra_days", "sentinel_days", "between_days"), "days"),
    **dict.fromkeys(("max_patients", "stop_at", "max_cohort_size", "min_new_per_arm"), "patients"),
}
# Several rates in one setting, whose limits are checked together.
RATE_PARTS = {"contour"}
# Lists that people write as 1:2.
RATIOS = {"ratio"}
# Settings that a design gives as a level, and a person chooses as a dose: label and help.
DOSE_CHOICES = {
    "start_level": ("Starting dose", "The first cohort's dose."),
    "up_to_level": ("Single patients until", "Full cohorts begin on reaching this dose."),
}
NO_DOSE_CHOSEN = {"up_to_level": "The top dose", "skeleton_mtd_level": "The middle dose"}

# By whether a rule reads responses.
AIMS = {
    False: "To find the MTD, on DLTs alone",
    True: "To find the best dose, on DLTs and responses together",
}
WHEN_TO_USE = {
    "boin": "The usual choice: its whole decision table fits in the protocol.",
    "keyboard": "Much as BOIN, if you would rather state an interval of DLT rates to aim at.",
    "blrm": "When earlier data give a prior, or the doses are unevenly spaced.",
    "crm": "When you can guess each dose's DLT rate, and want doses to share their evidence.",
    "three_plus_three": "As a comparator. It usually finds the MTD less often than the others.",
    "boin12": "When a lower dose may work as well, and responses are known soon. Needs no model.",
    "efftox": "For the same aim, when you can guess both curves. Slow to simulate.",
}
_FLOOR = "selection.response_floor", "the efficacy limit"
BORROWED = {"boin12": (_FLOOR, ("selection.utilities", "the utilities")), "efftox": (_FLOOR,)}

MERIT_HELPER = "merit_helper"
_TIMED = tuple(method for method, rule in RULES.items() if not rule.must_wait)
_MONITORED, _METHOD = "randomization.monitoring", "randomization.monitoring.method"
_ON, _BOP2 = ("yes",), ("bop2", "bop2_te")
_Cases = tuple[dict[str, tuple[str, ...]], ...]
_USES_MERIT: _Cases = ({MERIT_HELPER: _ON}, {"selection.merit": _ON})
# Settings that apply only in some cases. In a case, each input named has one of the values given
# for it or, if none is given, any value.
NEEDS: dict[str, _Cases] = {
    # While it is ticked it stays in view, to be refused with the reason.
    "pending": ({"escalation.rule": _TIMED}, {"escalation.pending": _ON}),
    # Only its fault brings it out.
    "keep_prior": ({"keep_prior": _ON},),
    "extra_days": ({"escalation.max_cohort_size": ()},),
    "random_block_sizes": ({"randomization.method": ("blocks",)},),
    "block_repeats": ({"randomization.method": ("stratified_blocks",)},),
    "measure": ({"randomization.method": ("minimization",)},),
    "factor_prior_sd": ({"selection.estimates": ("adjusted",)},),
    "activity_share": ({"randomization.choose": ("lowest_active",)},),
    "gamma": ({_METHOD: ("cutoffs", "bop2")},),
    "alpha_inactive": ({_METHOD: _BOP2},),
    "alpha_toxic": ({_METHOD: ("bop2_te",)},),
    "alpha_both": ({_METHOD: ("bop2_te",)},),
    "hypotheses": (*_USES_MERIT, {_MONITORED: _ON, _METHOD: _BOP2}),
    "merit": _USES_MERIT,
}

_OPTIONS = {
    "first_dose": "The first dose",
    "below_mtd": "MTD and just below",
    "lowest_active": "Lowest active to MTD",
    "blocks": "Permuted blocks",
    "random": "At random",
    "response_adaptive": "Response-adaptive",
    "cutoffs": "Posterior cutoffs",
    "bop2": "BOP2",
    "bop2_te": "BOP2-TE",
    "any": "Others may pass too",
    "only": "It alone passes",
    "utility": "Utility rule",
    "margin": "Margin rule",
}
_EFFTOX = (
    *("DLT intercept", "DLT slope"),
    *("Response intercept", "Response slope", "Response quadratic", "Association"),
)
_PARTS = {
    "escalation.rule.efftox.prior_means": _EFFTOX,
    "escalation.rule.efftox.prior_sds": _EFFTOX,
    "prior_means": ("Intercept", "Log slope"),
    "prior_sds": ("Intercept", "Log slope"),
    "contour": ("Response, if no DLT", "DLT, if all respond", "Response, between", "DLT, between"),
    "target_interval": ("From", "To"),
    "toxicity_prior": ("With a DLT", "Without"),
    "response_prior": ("With a response", "Without"),
    "utility_prior": ("DLT only", "Neither", "Both", "Response only"),
}


def in_words(code: str) -> str:
    return _OPTIONS.get(code) or code.replace("_", " ").capitalize()


def part(key: str, position: int) -> str:
    """`key` is a setting's own, or its full name."""
    parts = _PARTS.get(key) or _PARTS.get(key.rpartition(".")[2])
    return parts[position] if parts else f"Value {position + 1}"
