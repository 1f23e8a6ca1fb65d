"""A finished run's figures, and the sums that the pages make of them."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import fmean

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.engine.design import Design
from app.errors import Refused
from app.plans.calibration import read_calibration
from app.plans.models import FigureSet, Run
from app.reports.charts import Measured
from app.reports.words import scenario_title
from app.simulation import metrics
from app.simulation.metrics import Figure
from app.simulation.truth import Truth, truth_of

# Two measures that are made from the simulator's own.
CORRECT_OBD = "correct_obd"
BALANCE = "balance"
_LABELS = {CORRECT_OBD: "Correct OBD, %", BALANCE: "Factor imbalance, points"}
# An interval of this many standard errors either way holds 95%.
CLEAR_ERRORS = 1.96


def not_finished() -> Refused:
    return Refused("This run has no figures, as it has not finished.", code="not_finished")


class Results:
    """Variants, designs and scenarios are positions from 0. A plain run has one variant."""

    def __init__(self, session: Session, run: Run) -> None:
        if run.status != "finished":
            raise not_finished()
        self.plan, self.calibration = run.plan, read_calibration(run.calibration)
        cell = FigureSet.variant, FigureSet.design, FigureSet.scenario
        rows = session.execute(
            select(*cell, FigureSet.figures).where(FigureSet.run_id == run.id).order_by(*cell)
        )
        self._cells = {(variant, design, scenario): got for variant, design, scenario, got in rows}
        self.designs = sorted({design for _, design, _ in self._cells})
        self.scenarios = sorted({scenario for _, _, scenario in self._cells})

    def figure(self, metric: str, design: int, scenario: int, variant: int = 0) -> Measured | None:
        if metric == BALANCE:
            names = (f"imbalance_{name}" for name in self.balanced_factors)
            return average(self.figure(name, design, scenario, variant) for name in names)
        if metric == CORRECT_OBD:
            metric = f"correct_obd_{self.plan.designs[design].selection.rule}_pct"
        pair = self._cells[variant, design, scenario].get(metric)
        return Measured(*pair) if pair else None

    def across(self, metric: str, design: int, variant: int = 0) -> list[Measured | None]:
        return [self.figure(metric, design, scenario, variant) for scenario in self.scenarios]

    @cached_property
    def metrics(self) -> list[str]:
        """Those that some design has a figure for."""
        return list(dict.fromkeys(metric for cell in self._cells.values() for metric in cell))

    @cached_property
    def balanced_factors(self) -> list[str]:
        """The factors that some design gives weight to; failing those, all that are recorded."""
        weighted = {
            factor.name
            for design in self.designs
            for factor in self.design(design).factors
            if factor.weight
        }
        prefix = "imbalance_"
        recorded = [name.removeprefix(prefix) for name in self.metrics if name.startswith(prefix)]
        return [name for name in recorded if name in weighted] or recorded

    def design(self, design: int) -> Design:
        return self.plan.designs[design]

    def scenario_name(self, scenario: int) -> str:
        return scenario_title(self.plan.scenarios[scenario].name)

    def truth(self, design: int, scenario: int) -> Truth:
        return truth_of(self.plan, self.design(design), self.plan.scenarios[scenario])

    def figures(self) -> Iterator[tuple[float | None, Figure]]:
        """Every figure in the order of `bard simulate`, each after its calibration's value."""
        values = self.calibration.values if self.calibration else (None,)
        for (variant, design, scenario), cell in self._cells.items():
            names = self.design(design).name, self.plan.scenarios[scenario].name
            for metric, (value, error) in cell.items():
                yield values[variant], Figure(*names, metric, value, error)


def label(metric: str) -> str:
    return _LABELS.get(metric) or metrics.label(metric)


def decimals(metric: str) -> int:
    return 3 if metric.startswith("bias_") else 2 if metric.endswith("allocation_imbalance") else 1


def average(figures: Iterable[Measured | None]) -> Measured | None:
    """The figures come from the same patients, so the error given is the most that it can be."""
    known = [figure for figure in figures if figure]
    if not known:
        return None
    errors = [figure.se for figure in known if figure.se is not None]
    return Measured(
        fmean(figure.value for figure in known),
        fmean(errors) if len(errors) == len(known) else None,
    )


def difference(one: Measured | None, other: Measured | None) -> Measured | None:
    """With the error of two independent runs. Meeting the same patients usually makes it less."""
    if one is None or other is None:
        return None
    error = None if one.se is None or other.se is None else math.hypot(one.se, other.se)
    return Measured(one.value - other.value, error)


def is_clear(gap: Measured) -> bool:
    """Whether a difference is more than Monte Carlo error would explain."""
    return gap.se is not None and abs(gap.value) > CLEAR_ERRORS * gap.se
