"""The pages of plans and their runs."""

from app.plans.downloads import trials_refusal
from app.plans.results import decimals, label
from app.plans.run_time import Workload
from app.reports.words import listed, scenario_title
from app.simulation.timing import about
from app.simulation.truth import aim_words
from app.web.templating import environment


def _figure(value: float, digits: int) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def _standard_error(error: float, digits: int) -> str:
    """With one more digit than its figure where it would otherwise look like none."""
    return _figure(error, digits + (0 < round(error, digits + 1) < round(10**-digits, digits)))


environment.filters.update(
    figure=_figure,
    standard_error=_standard_error,
    metric_label=label,
    listed=listed,
    metric_decimals=decimals,
    scenario_title=scenario_title,
    aim_words=aim_words,
    about=about,
)
environment.globals.update(trials_refusal=trials_refusal, workload=Workload.of)
