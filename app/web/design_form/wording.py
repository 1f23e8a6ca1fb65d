"""Finishing touches for settings, by field name. A setting that is not named here still works."""

# Always in view. Any other setting that has a default is folded away until it is changed.
EVERYDAY = {
    *("name", "dose_unit", "dlt_window_days"),
    *("target", "target_interval", "overdose_cutoff", "prior_means", "prior_sds"),
    *("cohort_size", "max_patients", "start_level", "stop_at", "titration", "up_to_level"),
    *("backfill", "cap", "assign", "require_response"),
    *("randomization", "method", "arms", "patients_per_arm", "probability", "reuse_stage1"),
    *("monitoring", "gamma"),
    *("selection", "rule", "margin", "toxicity_limit", "response_floor"),
    *("utilities", "dlt_only", "neither", "both", "response_only"),
    *("accrual_per_month", "arrivals", "response_days", "trials", "seed"),
}
# First values for settings that a design must give.
SUGGESTED = {"target": 0.25, "looks_at": (20,)}
SUFFIXES = {"dlt_window_days": "days", "max_patients": "patients", "stop_at": "patients"}

_OPTIONS = {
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
