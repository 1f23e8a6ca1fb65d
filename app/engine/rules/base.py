"""What every escalation rule provides: its settings, and the answers made from them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import Field
from scipy.special import betaincc, betaincinv

from app.engine.base.checks import Checked, Findings
from app.engine.base.compiled import jitable_methods
from app.engine.base.counts import Stage1
from app.engine.base.reasons import Notes

Target = Annotated[
    float,
    Field(
        strict=True,
        ge=0.05,
        le=0.6,
        title="Target DLT rate",
        description="The DLT rate that the maximum tolerated dose should have.",
    ),
]


class Move(NamedTuple):
    # NONE when no dose is safe.
    level: int
    eliminated_from: int
    # Whether the rule wants no more patients: it has its MTD or, with NONE, no safe dose is of use.
    finished: bool = False
    # The size of the next cohort; 0 for the design's own.
    places: int = 0
    # Whether it would go under the lowest level, if it could.
    floored: bool = False


class Occasion(NamedTuple):
    """Why a decision may be due: the cohort is full, or else it is held."""

    full: bool
    # Whether escalation has had all its patients.
    last: bool
    pause_when_unsafe: bool


@jitable_methods
class Rule(Protocol):
    """A named tuple of numbers and arrays, whose methods run both as Python and compiled."""

    # What it reads besides DLT counts. A simulation keeps only the counts that are read.
    reads_follow_up: ClassVar[bool]
    reads_responses: ClassVar[bool]

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        """The highest level that is not eliminated, unsafe or inadmissible."""

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        """Where the next cohort goes."""

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        """The highest level that toxicity does not close to backfill."""

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        """The MTD if stage 1 ended now, or NONE."""

    def supports(self, stage: Stage1, level: int) -> bool:
        """Whether an upward move may go straight to this level, past the reserves under it."""

    def says_down(self, stage: Stage1) -> bool:
        """Whether the current level's own zone is to de-escalate, even from the lowest level."""

    def is_ready(self, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
        """Whether it has the results that it needs to decide. The reasons say what is awaited."""

    def holds(self, stage: Stage1, notes: Notes | None) -> bool:
        """Whether the current level looks too toxic for another member of its cohort."""

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int:
        """Those of these safe levels, as bits, that are worth giving to a patient."""

    def shortlist(self, stage: Stage1, mtd: int, arms: int, notes: Notes | None) -> tuple[int, int]:
        """The best dose if stage 1 ended now, and as bits the levels that may be default arms."""

    def on_toxicity(self) -> "Rule":
        """The rule by whose move a cohort is in doubt."""


class Weighted(Protocol):
    """The answers of `Rule` that turn on follow-up. They are asked only while some is weighed."""

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int: ...

    def move(self, stage: Stage1, notes: Notes | None) -> Move: ...

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int: ...

    def supports(self, stage: Stage1, level: int) -> bool: ...

    def holds(self, stage: Stage1, notes: Notes | None) -> bool: ...


class OnDlts:
    """The last five answers of a rule that reads only DLT counts, and seeks the MTD."""

    __slots__ = ()
    reads_follow_up: ClassVar[bool] = False
    reads_responses: ClassVar[bool] = False

    def is_ready(self, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
        return True

    def holds(self: Any, stage: Stage1, notes: Notes | None) -> bool:
        return bool(self.safe_up_to(stage, notes) < stage.current)

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int:
        return levels

    def shortlist(self, stage: Stage1, mtd: int, arms: int, notes: Notes | None) -> tuple[int, int]:
        return mtd, (2 << mtd) - 2

    def on_toxicity(self: Any) -> Any:
        return self


@dataclass(frozen=True)
class Aims:
    """What a rule that reads responses takes from the design's choice of the OBD."""

    response_floor: float
    # Of a DLT only, neither, both, and a response only.
    utilities: tuple[float, float, float, float]


@dataclass(frozen=True)
class Estimate:
    """A level's DLT rate as the rule sees it. None where the rule has nothing to say."""

    estimate: float | None
    p_overdose: float | None
    p_target: float | None = None


@dataclass(frozen=True)
class Prospect:
    """A level's promise, as a rule that reads responses sees it."""

    response_estimate: float | None
    # The chance that the response rate is under the floor.
    p_futile: float | None
    futile: bool
    # By which the best dose is chosen.
    score: float | None
    # By which the next dose is chosen, where that is another figure.
    desirability: float | None = None


@dataclass(frozen=True)
class TableRow:
    """A row of the protocol's decision table. None where no count of DLTs leads there."""

    patients: int
    escalate_at_most: int | None
    deescalate_at_least: int | None
    eliminate_at_least: int | None


class RuleSettings(Checked):
    """The `rule` of a design. Field titles and descriptions label the design form."""

    label: ClassVar[str]
    summary: ClassVar[str]
    # Valid settings for a ladder of one dose, with which to compile the rule ahead of its use.
    example: ClassVar[Mapping[str, Any]]
    # Whether the rule fits a curve, and so has an estimate for levels that nobody has had.
    has_model: ClassVar[bool] = False
    # Whether it seeks a best dose on DLTs and responses together.
    reads_responses: ClassVar[bool] = False
    # Why it cannot decide with results pending; None if it has `build_weighted`.
    must_wait: ClassVar[str | None] = "which needs every result of a cohort"
    # Whether a safe level can fail to be the MTD for want of patients alone.
    mtd_needs_patients: ClassVar[bool] = False
    # So many DLTs among so many of a level's first results make it unsafe, whatever follows.
    first_results_limit: ClassVar[tuple[int, int] | None] = None

    @property
    @abstractmethod
    def target_rate(self) -> float:
        """The DLT rate that the rule aims at."""

    @property
    @abstractmethod
    def excessive_rate(self) -> float:
        """The DLT rate above which the rule would leave a dose."""

    @abstractmethod
    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> Rule:
        """The rule, ready for up to `patients` results. It is for one thread at a time."""

    def build_weighted(self, doses: Sequence[float], patients: int) -> "Weighted":
        """The same rule, with each pending patient counted by their follow-up."""
        raise NotImplementedError

    def build_toward(
        self, aims: Aims, doses: Sequence[float], patients: int, memo_bytes: int
    ) -> Rule:
        """In place of `build`, for a rule that reads responses."""
        raise NotImplementedError

    @abstractmethod
    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        """One for each level."""

    def intervals(self, doses: Sequence[float], stage: Stage1) -> list[tuple[float, float] | None]:
        """Each level's 95% credible interval."""
        return [
            rate_interval(stage.dlts[level], stage.evaluated[level])
            for level in range(1, stage.levels + 1)
        ]

    def prospects(self, aims: Aims, doses: Sequence[float], stage: Stage1) -> list[Prospect]:
        """One for each level, if the rule reads responses."""
        return []

    def note_rate_high(
        self, notes: Notes, doses: Sequence[float], stage: Stage1, level: int
    ) -> None:
        """Only a rule that reads responses can choose a level whose DLTs would have it left."""

    def table(self, patients: int) -> list[TableRow]:
        """The decision table; empty if decisions rest on more than the current level."""
        return []

    def differs_from_engine_1(self, doses: Sequence[float], stage: Stage1) -> bool:
        """Whether a correction to this rule could bear on these counts. Verification asks."""
        return False

    def conflicts(self, design: Any) -> Findings:
        """Settings elsewhere in the design that make no sense with this rule."""
        yield from ()

    def cautions(self, design: Any) -> list[tuple[str, str]]:
        """Codes and words for settings that are legal with this rule, but unwise."""
        return []

    def outdated(
        self, was: "RuleSettings", before: Sequence[float], doses: Sequence[float]
    ) -> Findings:
        """Settings that an amendment keeps, though its new doses change what they mean."""
        yield from ()

    def unfit_for_patients(self) -> Findings:
        """Settings that a simulation may have, and a real trial may not."""
        yield from ()


def rate_interval(events: int, patients: int) -> tuple[float, float] | None:
    """The central 95% of Beta(events + 1, others + 1), widened to hold a rate of 0 or 1."""
    if patients == 0:
        return None
    low, high = betaincinv(events + 1, patients - events + 1, [0.025, 0.975])
    return 0.0 if events == 0 else float(low), 1.0 if events == patients else float(high)


def p_above(rate: float, events: Any, patients: Any) -> Any:
    """Pr(p > rate) under a uniform prior, for numbers or arrays."""
    return betaincc(events + 1, patients - events + 1, rate)
