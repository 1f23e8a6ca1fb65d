"""One design's figures from a run, as the protocol's sentences and tables print them."""

from collections.abc import Iterable, Sequence

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.reports.document import Table
from app.reports.estimates import NOTHING
from app.simulation import metrics
from app.simulation.pairing import is_thin
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import truth_of

ERRORS = "Means over the simulated trials, with Monte Carlo standard errors in brackets."
# Of the measures of each dose that a trial can name.
STEMS = {"MTD": "mtd", "best dose": "best", "OBD": "obd"}
_LABELS = {
    "null_obd_pct": "Unacceptable under the hypotheses, and named the OBD, %",
    **{
        f"bias_{outcome}_{arm}": f"{name}, {where}"
        for outcome, name in (("dlt", "DLT"), ("response", "Response"))
        for arm, where in (("low", "low arm"), ("high", "high arm"), ("difference", "low − high"))
    },
}


class Readings:
    def __init__(self, design: Design, plan: Plan, figures: Iterable[metrics.Figure]) -> None:
        self.design, self.plan = design, plan
        self.figures = {(each.design, each.scenario, each.metric): each for each in figures}
        rule = design.selection.rule
        # The measure of the trial's own conclusion.
        self.correct = f"correct_obd_{rule}_pct" if design.randomization else "correct_mtd_pct"

    @property
    def depending(self) -> str:
        return ", depending on the scenario" * (len(self.plan.scenarios) > 1)

    @property
    def is_older(self) -> bool:
        return not self.values("patients_p90")

    def figure(self, scenario: Scenario, metric: str) -> metrics.Figure | None:
        return self.figures.get((self.design.name, scenario.name, metric))

    def value(self, scenario: Scenario, metric: str) -> float | None:
        figure = self.figure(scenario, metric)
        return figure.value if figure else None

    def values(self, metric: str) -> list[float]:
        values = (self.value(scenario, metric) for scenario in self.plan.scenarios)
        return [value for value in values if value is not None]

    def spread(self, metric: str, unit: str = "") -> str:
        return _range(self.values(metric) or [0], unit)

    def correct_words(self, dose: str) -> str:
        """How often the "MTD", "best dose" or "OBD" was right. Rightly naming none is apart."""
        metric = self.correct if dose == "OBD" else f"correct_{STEMS[dose]}_pct"
        sought = "MTD" if dose == "MTD" else "OBD"
        with_one: list[float] = []
        without: list[float] = []
        for scenario in self.plan.scenarios:
            truth = truth_of(self.plan, self.design, scenario)
            level = truth.obd_level if sought == "OBD" else truth.mtd_level
            (with_one if level else without).append(self.value(scenario, metric) or 0)
        cases = {f"where there was a true {sought}": with_one}
        cases[f"where the right conclusion was to name no {dose}"] = without
        return ", and ".join(
            f"in {_range(rates, '%')} of simulated trials{f' {where}' * bool(without)}"
            for where, rates in cases.items()
            if rates
        )

    def with_error(self, design: Design, scenario: Scenario, metric: str) -> str:
        figure = self.figures.get((design.name, scenario.name, metric))
        if figure is None:
            return NOTHING
        # A bias is stored as a difference of rates, and printed in points.
        scale = 100 if metric.startswith("bias_") else 1
        value = f"{round(scale * figure.value, 1) + 0:.1f}".replace("-", "−")
        if metric.endswith(("_p10", "_p90")):
            return value.removesuffix(".0") if metric.startswith("patients") else value
        value += "" if figure.se is None else f" ({scale * figure.se:.2f})"
        few = is_thin(figure.trials, self.plan.trials)
        return f"{value}\n{counted(figure.trials or 0, 'trial')}" if few else value

    def measures(self, caption: str, names: Sequence[str], note: str = ERRORS) -> list[Table]:
        """Of those that the run has, if it has any."""
        names = [name for name in names if self.values(name)]
        rows = [
            [scenario.name, *(self.with_error(self.design, scenario, name) for name in names)]
            for scenario in self.plan.scenarios
        ]
        header = ["Scenario", *(_LABELS.get(name) or metrics.label(name) for name in names)]
        return [Table(caption, header, rows, note, figures=range(1, len(header)))] * bool(names)


def _range(values: Sequence[float], unit: str) -> str:
    low, high = f"{min(values):.1f}{unit}", f"{max(values):.1f}{unit}"
    return low if low == high else f"{low} to {high}"
