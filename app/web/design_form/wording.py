"""Finishing touches for settings, by field name. A setting that is not named here still works."""

from typing import Any

# Always in view. Any other setting that has a default is folded away until it is changed.
EVERYDAY = {
    *("name", "dose_unit", "dlt_window_days"),
    *("target", "target_interval", "overdose_cutoff", "prior_means", "prior_sds"),
    *("cohort_size", "max_patients", "start_level", "stop_at", "titration", "up_to_level"),
    *("sentinel_days", "between_days", "every_cohort"),
    *("backfill", "cap", "assign", "require_response"),
    *("randomization", "method", "arms", "patients_per_arm", "probability", "reuse_stage1"),
    *("monitoring", "looks_per_arm", "gamma"),
    *("selection", "rule", "margin", "toxicity_limit", "response_floor"),
    *("utilities", "dlt_only", "neither", "both", "response_only"),
    *("accrual_per_month", "arrivals", "response_days", "trials", "seed"),
}
# First values for settings that have no default to show.
SUGGESTED: dict[str, Any] = {"target": 0.25, "looks_per_arm": (10,)}
SUFFIXES = {
    **dict.fromkeys(("dlt_window_days", "extra_days", "sentinel_days", "between_days"), "days"),
    **dict.fromkeys(("max_patients", "stop_at", "max_cohort_size", "min_new_per_arm"), "patients"),
}
# Settings that a design gives as a level, and a person chooses as a dose: label and help.
DOSE_CHOICES = {
    "start_level": ("Starting dose", "The first cohort's dose."),
    "up_to_level": ("Single patients until", "Full cohorts begin on reaching this dose."),
}
NO_DOSE_CHOSEN = {"up_to_level": "The top dose", "skeleton_mtd_level": "The middle dose"}
# Settings that apply only when another beside them has this value or, for "", any value.
NEEDS = {"extra_days": ("max_cohort_size", ""), "activity_share": ("choose", "lowest_active")}

_OPTIONS = {
    "first_dose": "The first dose",
    "below_mtd": "MTD and just below",
    "lowest_active": "Lowest active to MTD",
    "blocks": "Permuted blocks",
    "random": "At random",
    "response_adaptive": "Response-adaptive",
    "utility": "Utility rule",
    "margin": "Margin rule",
}
_PARTS = {
    "prior_means": ("Intercept", "Log slope"),
    "prior_sds": ("Intercept", "Log slope"),
    "target_interval": ("From", "To"),
    "toxicity_prior": ("With a DLT", "Without"),
    "response_prior": ("With a response", "Without"),
    "utility_prior": ("DLT only", "Neither", "Both", "Response only"),
}


def in_words(code: str) -> str:
    return _OPTIONS.get(code) or code.replace("_", " ").capitalize()


def part(key: str, position: int) -> str:
    return _PARTS[key][position] if key in _PARTS else f"Value {position + 1}"
