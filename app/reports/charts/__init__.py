"""Charts for pages and documents. Each function returns a `Chart`."""

from app.reports.charts.chart import Chart
from app.reports.charts.curves import Curves, dose_toxicity, prior_curve, scenario_curves
from app.reports.charts.outcomes import outcome_bars
from app.reports.charts.results import Bars, Measured, comparison, level_bars, sweep
from app.reports.charts.trade_off import trade_off_contour

__all__ = [
    "Bars",
    "Chart",
    "Curves",
    "Measured",
    "comparison",
    "dose_toxicity",
    "level_bars",
    "outcome_bars",
    "prior_curve",
    "scenario_curves",
    "sweep",
    "trade_off_contour",
    "warm_up",
]


def warm_up() -> None:
    """Starts the converter, which the first chart would otherwise wait for."""
    _ = sweep([0, 1], {"": [Measured(0), Measured(1)]}, "", "").svg
