"""What MERIT's or BOP2's hypotheses make of a dose, for the results and the protocol alike."""

from app.engine.advice.limits import merit_figures
from app.engine.design import Design

ACCEPTABLE = "Acceptable"
# An interval of this many standard errors either way holds 95%.
CLEAR_ERRORS = 1.96


def is_worse(simulated: float, error: float, nominal: float, is_power: bool) -> bool:
    """By more than Monte Carlo error."""
    return (simulated - nominal) * (-1 if is_power else 1) > CLEAR_ERRORS * error


def case_of(design: Design, dlt: float, response: float) -> tuple[str, float] | None:
    """The kind of dose, and its nominal chance of passing."""
    stage2, merit = design.randomization, merit_figures(design)
    assert stage2 is not None
    rates, tuned = stage2.hypotheses, stage2.bop2
    toxic = dlt >= rates.toxicity_null and not (tuned and tuned.lambda_dlt is None)
    inactive = response <= rates.response_null
    good = dlt <= rates.toxicity_target and response >= rates.response_target
    if merit:
        errors: tuple[float | None, ...] = (merit.error,) * 3
        power = merit.power_any
    else:
        assert tuned is not None
        errors, power = (tuned.error_both, tuned.error_toxic, tuned.error_inactive), tuned.power
    cases = (
        ("Toxic and inactive", toxic and inactive),
        ("Toxic", toxic),
        ("Inactive", inactive),
        (ACCEPTABLE, good),
    )
    for (kind, applies), nominal in zip(cases, (*errors, power), strict=True):
        if applies and nominal is not None:
            return kind, nominal
    return None
