"""What a run has to simulate, as a numbered list of chunks that every worker agrees on."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from app.plans.calibration import Calibration, positions, variants
from app.simulation.measures import OF_LEVEL
from app.simulation.metrics import Figure
from app.simulation.plan import Plan
from app.simulation.runner import Chunk, chunks, summarise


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

    def __len__(self) -> int:
        return len(self.plans) * len(self._chunks)

    def __getitem__(self, position: int) -> tuple[Plan, Chunk]:
        variant, rest = divmod(position, len(self._chunks))
        return self.plans[variant], self._chunks[rest]

    @property
    def cell_count(self) -> int:
        return len(self.plans) * len(self.designs) * len(self.scenarios)

    def cells(self) -> Iterator[tuple[tuple[int, int, int], list[int]]]:
        """Each variant, design and scenario, with the positions of its chunks."""

        def cell(position: int) -> tuple[int, int, int]:
            chunk = self[position][1]
            return position // len(self._chunks), chunk.design, chunk.scenario

        return ((key, list(members)) for key, members in groupby(range(len(self)), cell))

    def figures(self, totals: Mapping[int, list[float]]) -> list[Figure]:
        """Of one cell, from its chunks' totals. A calibration keeps no figures by level."""
        plan, chunk = self[min(totals)]
        only = {
            "designs": (plan.designs[chunk.design],),
            "scenarios": (plan.scenarios[chunk.scenario],),
        }
        by_chunk = {self[key][1]._replace(design=0, scenario=0): totals[key] for key in totals}
        return [
            figure
            for figure in summarise(plan.model_copy(update=only), by_chunk)
            if not (self._is_calibration and is_by_level(figure.metric))
        ]


def is_by_level(metric: str) -> bool:
    name, _, level = metric.rpartition("_")
    return name in OF_LEVEL and level.isdecimal()
