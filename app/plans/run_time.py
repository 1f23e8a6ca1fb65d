"""What a page says of how long a run will take, before it starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import BaseModel

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.simulation import timing
from app.simulation.plan import Plan
from app.simulation.runner import cores
from app.simulation.variants import are_nested

# What each planned patient adds to a stage 2 that is simulated again, roughly.
_PATIENT_SECONDS = 2e-7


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
    # The patients per arm, rising, if that is what the values are.
    sizes: Sequence[float] = ()

    @classmethod
    def of(cls, plan: Plan, trials: int | None = None) -> "Workload":
        designs = list(range(len(plan.designs)))
        return cls(plan, trials or plan.trials, len(plan.scenarios), designs)

    def seconds(self, speeds: Speeds | None = None) -> float:
        measured: Mapping[int, float] = speeds.seconds if speeds else {}
        designs = {position: self.plan.designs[position] for position in self.designs}
        each = {
            design: (measured.get(position) or timing.typical_seconds(design))
            + self._shared_seconds(design)
            for position, design in designs.items()
        }
        return timing.run_seconds(
            each, self.cases, self.trials, speeds.cores if speeds else cores()
        )

    def _shared_seconds(self, design: Design) -> float:
        """What the further values add to one trial."""
        patients = 0.0
        if self.sharing and (stage2 := design.randomization):
            sizes = self.sizes or [stage2.patients_per_arm] * self.sharing
            is_carried_on = self.sizes and are_nested([design])
            patients = stage2.arms * (sizes[-1] if is_carried_on else sum(sizes))
        return self.sharing * timing.VARIANT_SECONDS + patients * _PATIENT_SECONDS

    @property
    def may_be_slow(self) -> bool:
        """Typical speeds are rough, so it is worth measuring well before they say that it is."""
        return self.seconds() > timing.SLOW_SECONDS / 2

    def words(self, speeds: Speeds | None = None, *, compiling: bool = False) -> str:
        """Nothing, for a quick one."""
        seconds = self.seconds(speeds)
        if seconds < timing.SLOW_SECONDS:
            return ""
        # A worker times whole trials, and not the values that share one.
        timed = None if self.sharing else speeds
        basis = f"as timed on a worker's {counted(timed.cores, 'core')}" if timed else ""
        text = f"A run will take {timing.about(seconds)}, {basis or 'at a typical speed'}."
        return text + " A rule is being compiled first, which can take a minute." * compiling
