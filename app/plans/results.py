"""A finished run's figures, and the sums that the pages make of them."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Literal

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.engine.design import Design
from app.errors import Refused
from app.plans.calibration import notes_of, read_calibration
from app.plans.models import NOISE_TYPE, FigureNoise, FigureSet, Run
from app.reports.charts import Measured
from app.reports.nominal import CLEAR_ERRORS as CLEAR_ERRORS
from app.reports.words import scenario_title
from app.simulation import metrics, pairing
from app.simulation.metrics import Figure
from app.simulation.pairing import Difference, Estimate, Noise
from app.simulation.plan import Plan
from app.simulation.truth import Aim, Truth, other_aims, truth_of

# Two measures that are made from the simulator's own.
CORRECT_OBD = "correct_obd"
BALANCE = "balance"
_LABELS = {CORRECT_OBD: "Correct OBD, %", BALANCE: "Factor imbalance, points"}
_LACKED_BY_OLDER = (
    "It has no figures for patients randomized or for a false or toxic OBD, and no percentiles.",
    "Its errors for differences and averages are not paired, and so are usually too large.",
    "Each design was scored against its own true MTD and OBD, which may differ from another's.",
    "Its durations leave out the wait for the last responses in a trial that ends in stage 1.",
)


def not_finished() -> Refused:
    return Refused("This run has no figures, as it has not finished.", code="not_finished")


def made_earlier() -> Refused:
    message = "This run was made by an earlier version of BARD. Run the plan again to get this."
    return Refused(message, code="earlier_version")


class _Simulated(Measured):
    """A figure that knows its trials, so that `average` and `difference` can pair its error."""

    trials: int | None
    # Read from the database only if it is asked for.
    _noise: Callable[[], Noise | None]


def _simulated(estimate: Estimate, noise: Callable[[], Noise | None] | None = None) -> _Simulated:
    figure = _Simulated(estimate.value, estimate.se)
    figure.trials, figure._noise = estimate.trials, noise or (lambda: estimate.noise)
    return figure


def _estimate(figure: Measured) -> Estimate:
    if isinstance(figure, _Simulated):
        return Estimate(figure.value, figure.se, figure.trials, figure._noise())
    return Estimate(figure.value, figure.se)


class Results:
    """Variants, designs and scenarios are positions from 0. A plain run has one variant.

    Take every sum of figures with `average` and `difference`, which pair the errors.
    """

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
        self._session, self._run_id = session, run.id
        self._noises: dict[str, dict[tuple[int, ...], bytes]] = {}

    @property
    def trials(self) -> int:
        return (self.calibration and self.calibration.trials) or self.plan.trials

    @cached_property
    def is_older(self) -> bool:
        """Release 0.1 stored only a value and its error."""
        return any(len(stored) == 2 for cell in self._cells.values() for stored in cell.values())

    @property
    def lacks(self) -> tuple[str, ...]:
        """Sentences on what an older run is without."""
        return _LACKED_BY_OLDER if self.is_older else ()

    @property
    def notes(self) -> list[str]:
        """What a calibration did besides changing its setting. Show these with its figures."""
        return notes_of(self.plan, self.calibration) if self.calibration else []

    @property
    def is_unmoved(self) -> bool:
        """Whether every value of a calibration gave the very same figures."""
        return all(cell == self._cells[0, d, s] for (_, d, s), cell in self._cells.items())

    def figure(self, metric: str, design: int, scenario: int, variant: int = 0) -> Measured | None:
        if metric == BALANCE:
            names = (f"imbalance_{name}" for name in self.balanced_factors)
            return average(self.figure(name, design, scenario, variant) for name in names)
        if metric == CORRECT_OBD:
            metric = f"correct_obd_{self.plan.designs[design].selection.rule}_pct"
        cell = variant, design, scenario
        stored = self._cells[cell].get(metric)
        return _simulated(Estimate(*stored), partial(self._noise, metric, cell)) if stored else None

    def _noise(self, metric: str, cell: tuple[int, int, int]) -> Noise | None:
        if self.is_older:
            return None
        if metric not in self._noises:
            place = FigureNoise.variant, FigureNoise.design, FigureNoise.scenario
            query = select(FigureNoise.noise, *place).filter_by(run_id=self._run_id, metric=metric)
            self._noises[metric] = {tuple(row[1:]): row[0] for row in self._session.execute(query)}
        stored = self._noises[metric].get(cell)
        return None if stored is None else np.frombuffer(stored, NOISE_TYPE)

    def mean(self, metric: str, design: int, variant: int = 0) -> Measured | None:
        """Over the scenarios."""
        return average(self.across(metric, design, variant))

    def gaps(self, metric: str, design: int, other: int, variant: int = 0) -> list[Measured | None]:
        """The design less the other, in each scenario. Their `average` compares like with like."""
        both = (self.across(metric, one, variant) for one in (design, other))
        return list(map(difference, *both))

    def is_thin(self, figure: Measured | None) -> bool:
        """Whether so few trials gave the figure that their number should be shown with it."""
        return pairing.is_thin(trials_behind(figure), self.trials)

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

    def final_dose(self, design: int) -> Literal["obd", "best", "mtd"]:
        """What the design's trials end by naming, as its metrics begin."""
        chosen = self.design(design)
        seeks = chosen.escalation.rule.reads_responses
        return "obd" if chosen.randomization else "best" if seeks else "mtd"

    def scenario_name(self, scenario: int) -> str:
        return scenario_title(self.plan.scenarios[scenario].name)

    def truth(self, design: int, scenario: int) -> Truth:
        """What the figures were scored against: the same for every design, unless `is_older`."""
        return truth_of(self.plan_for(design), self.design(design), self.plan.scenarios[scenario])

    def plan_for(self, design: int) -> Plan:
        """The plan to give to `truth_of`, or to anything that calls it, beside these figures."""
        if not self.is_older:
            return self.plan
        designs = self.plan.designs[design:] + self.plan.designs[:design]
        return self.plan.judged_as(self.plan.model_copy(update={"designs": designs}))

    def aims(self, scenario: int) -> list[Aim]:
        """The designs whose own settings seek another dose than they were scored against."""
        names = {self.design(design).name for design in self.designs}
        found = [] if self.is_older else other_aims(self.plan, self.plan.scenarios[scenario])
        return [aim for aim in found if aim.design in names]

    @property
    def _values(self) -> tuple[float | None, ...]:
        return self.calibration.values if self.calibration else (None,)

    def figures(self) -> Iterator[tuple[float | None, Figure]]:
        """Every figure in the order of `bard simulate`, each after its calibration's value."""
        values = self._values
        for (variant, design, scenario), cell in self._cells.items():
            names = self.design(design).name, self.plan.scenarios[scenario].name
            for metric, stored in cell.items():
                yield values[variant], Figure(*names, metric, *stored)

    def differences(self) -> list[tuple[float | None, Difference]]:
        """The same for `bard simulate --differences`."""
        if self.is_older:
            raise made_earlier()
        rows = []
        for variant, value in enumerate(self._values if len(self.designs) > 1 else ()):
            cells = {
                (self.design(design).name, self.plan.scenarios[scenario].name): {
                    metric: Estimate(*stored)._replace(
                        noise=self._noise(metric, (variant, design, scenario))
                    )
                    for metric, stored in self._cells[variant, design, scenario].items()
                }
                for design in self.designs
                for scenario in self.scenarios
            }
            rows += [(value, row) for row in pairing.differences(cells)]
        return rows


def label(metric: str) -> str:
    return _LABELS.get(metric) or metrics.label(metric)


def decimals(metric: str) -> int:
    return 3 if metric.startswith("bias_") else 2 if metric.endswith("allocation_imbalance") else 1


def average(figures: Iterable[Measured | None]) -> Measured | None:
    """Of figures from one run. One that few trials gave has less weight."""
    known = [_estimate(figure) for figure in figures if figure]
    return _simulated(pairing.mean_of(known)) if known else None


def difference(one: Measured | None, other: Measured | None) -> Measured | None:
    """Of figures from one run: two designs, two steps of a sweep, or averages of those."""
    if one is None or other is None:
        return None
    return _simulated(pairing.less(_estimate(one), _estimate(other)))


def trials_behind(figure: Measured | None) -> int | None:
    """How many trials gave it a value. An older run does not say."""
    return figure.trials if isinstance(figure, _Simulated) else None


def is_clear(gap: Measured) -> bool:
    """Whether a difference is more than Monte Carlo error would explain."""
    return gap.se is not None and abs(gap.value) > CLEAR_ERRORS * gap.se
