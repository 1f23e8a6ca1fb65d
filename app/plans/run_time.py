"""What a page says of how long a run will take, before it starts."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import BaseModel

from app.engine.base.reasons import counted
from app.simulation import timing
from app.simulation.plan import Plan
from app.simulation.runner import cores


class Speeds(BaseModel):
    """As a worker measured them: seconds a trial, by the design's position."""

    seconds: dict[int, float]
    cores: int


@dataclass(frozen=True)
class Workload:
    plan: Plan
    trials: int
    # Scenarios, times the values of a calibration that each need a stage 1 of their own.
    cases: int
    designs: list[int]
    # The further values that share each stage 1.
    sharing: int = 0

    @classmethod
    def of(cls, plan: Plan, trials: int | None = None) -> "Workload":
        designs = list(range(len(plan.designs)))
        return cls(plan, trials or plan.trials, len(plan.scenarios), designs)

    def seconds(self, speeds: Speeds | None = None) -> float:
        measured: Mapping[int, float] = speeds.seconds if speeds else {}
        designs = {position: self.plan.designs[position] for position in self.designs}
        each = {
            design: (measured.get(position) or timing.typical_seconds(design))
            + self.sharing * timing.VARIANT_SECONDS
            for position, design in designs.items()
        }
        return timing.run_seconds(
            each, self.cases, self.trials, speeds.cores if speeds else cores()
        )

    @property
    def may_be_slow(self) -> bool:
        """Typical speeds are rough, so it is worth measuring well before they say that it is."""
        return self.seconds() > timing.SLOW_SECONDS / 2

    def words(self, speeds: Speeds | None = None, *, compiling: bool = False) -> str:
        """Nothing, for a quick one."""
        seconds = self.seconds(speeds)
        if seconds < timing.SLOW_SECONDS:
            return ""
        basis = f"as timed on a worker's {counted(speeds.cores, 'core')}" if speeds else ""
        text = f"A run will take {timing.about(seconds)}, {basis or 'at a typical speed'}."
        return text + " A rule is being compiled first, which can take a minute." * compiling
