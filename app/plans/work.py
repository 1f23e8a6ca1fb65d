"""What a run has to simulate, as a numbered list of chunks that every worker agrees on."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import Any

from app.engine.base.compiled import Floats
from app.plans.calibration import Calibration, positions, variants
from app.simulation.metrics import Figure
from app.simulation.metrics import is_by_level as is_by_level
from app.simulation.pairing import Estimate, batches_for
from app.simulation.plan import Plan
from app.simulation.runner import Chunk, chunks, simulate_variants
from app.simulation.sums import Cell
from app.simulation.variants import share_stage1


class Work:
    def __init__(self, plan: Plan, calibration: Calibration | None) -> None:
        self._is_calibration = calibration is not None
        self.plans = variants(plan, calibration) if calibration else [plan]
        self.designs = positions(
            [design.name for design in plan.designs], calibration.designs if calibration else None
        )
        self.scenarios = positions(
            [scenario.name for scenario in plan.scenarios],
            calibration.scenarios if calibration else None,
        )
        self._chunks = sorted(
            (
                chunk
                for chunk in chunks(self.plans[0])
                if chunk.design in self.designs and chunk.scenario in self.scenarios
            ),
            key=lambda chunk: (chunk.design, chunk.scenario, chunk.first),
        )
        self.is_shared = all(share_stage1(self.plans, design) for design in self.designs)
        # Where the variants share a stage 1, the first one's chunks bring the others' with them.
        self.steps = len(self._chunks) if self.is_shared else len(self)

    def __len__(self) -> int:
        return len(self.plans) * len(self._chunks)

    def __getitem__(self, position: int) -> tuple[Plan, Chunk]:
        variant, rest = divmod(position, len(self._chunks))
        return self.plans[variant], self._chunks[rest]

    def step(self, step: int) -> tuple[list[Plan], Chunk]:
        return [self[position][0] for position in self._positions(step)], self[step][1]

    def simulate(self, step: int, should_stop: Callable[[], bool]) -> dict[int, Floats] | None:
        """The totals of this step's chunks by position, or None if it was stopped."""
        found = simulate_variants(*self.step(step), should_stop, self.batches)
        return None if found is None else dict(zip(self._positions(step), found, strict=True))

    def _positions(self, step: int) -> range:
        return range(step, len(self), self.steps)

    @property
    def cell_count(self) -> int:
        return len(self.plans) * len(self.designs) * len(self.scenarios)

    def cells(self) -> Iterator[tuple[tuple[int, int, int], list[int]]]:
        """Each variant, design and scenario, with the positions of its chunks."""

        def cell(position: int) -> tuple[int, int, int]:
            chunk = self[position][1]
            return position // len(self._chunks), chunk.design, chunk.scenario

        return ((key, list(members)) for key, members in groupby(range(len(self)), cell))

    @property
    def batches(self) -> int:
        return batches_for(self.cell_count)

    def figures(self, totals: Mapping[int, list[float]]) -> list[Figure]:
        """Of one cell, from its chunks' totals."""
        return [figure for figure in self._cell(totals).figures() if self._keeps(figure.metric)]

    def estimates(self, totals: Mapping[int, Any]) -> dict[str, Estimate]:
        """The same by metric, with their noise."""
        found = self._cell(totals).estimates()
        return {metric: found[metric] for metric in found if self._keeps(metric)}

    def _cell(self, totals: Mapping[int, Any]) -> Cell:
        plan, chunk = self[min(totals)]
        in_order = (totals[position] for position in sorted(totals))
        return Cell(plan.designs[chunk.design], plan.scenarios[chunk.scenario].name, in_order)

    def _keeps(self, metric: str) -> bool:
        return not (self._is_calibration and is_by_level(metric))
