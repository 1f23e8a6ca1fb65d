"""The plan file: designs to compare, scenarios of true rates, and who the patients are."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr

from app.engine.base.checks import Check, Checked, Findings, one_for_each, repeated
from app.engine.base.values import (
    MAX_FACTOR_LEVELS,
    MAX_LEVELS,
    WHOLE,
    Identifier,
    Level,
    Line,
    Number,
    Rate,
    Value,
)
from app.engine.design import Design

MAX_DESIGNS = 10
MAX_SCENARIOS = 50
MAX_TRIALS = 1_000_000
MAX_SEED = 2**53 - 1
MAX_SITES = 100
_USUAL_SITES = (0.2,) * 5

Rates = Annotated[tuple[Rate, ...], Field(min_length=1, max_length=MAX_LEVELS)]
Days = Annotated[int, Field(strict=True, ge=0, le=730), WHOLE]


class Scenario(Value):
    name: Identifier = Field(title="Name")
    dlt_rates: Rates = Field(title="True DLT rates")
    response_rates: Rates = Field(title="True response rates")
    grade2_rates: Rates | None = Field(
        None,
        title="True grade 2 toxicity rates",
        description="Read by accelerated titration alone. Left empty, there are none.",
    )
    true_obd_level: Level | None = Field(
        None,
        title="True OBD",
        description="Left empty, it is the acceptable level with the highest true utility.",
    )
    true_mtd_level: Level | None = Field(
        None,
        title="True MTD",
        description="Left empty, it is the level closest to the target of the plan's first design.",
    )


def _not_whole(shares: tuple[float, ...]) -> str | None:
    # Thirds are typed as 0.33.
    return f"must add up to 1, not {sum(shares):.4g}" if abs(sum(shares) - 1) > 0.0101 else None


def _whole(shares: tuple[float, ...]) -> tuple[float, ...]:
    if fault := _not_whole(shares):
        raise ValueError(fault)
    return shares


def _shares_make_a_whole(mix: "FactorMix") -> Findings:
    if fault := _not_whole(mix.shares):
        yield "shares", fault
    yield from one_for_each("odds_ratios", mix.odds_ratios, len(mix.shares), "share")


class FactorMix(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_shares_make_a_whole,)

    shares: Annotated[tuple[Rate, ...], Field(max_length=MAX_FACTOR_LEVELS)] = Field(
        title="Shares", description="The share of patients at each level of the factor."
    )
    odds_ratios: tuple[Annotated[Number, Field(ge=0.001, le=1000)], ...] | None = Field(
        None,
        title="Odds ratios",
        description="How each level multiplies the odds of a response. Left empty, all are 1.",
    )


class Population(Value):
    accrual_per_month: Annotated[Number, Field(ge=0.01, le=300)] = Field(
        3.0, title="Patients a month", description="How many become available, on average."
    )
    arrivals: Literal["uniform", "poisson"] = Field(
        "uniform",
        title="Arrival pattern",
        description="Gaps between patients are uniform, as in the paper, or exponential.",
    )
    response_days: Days = Field(
        30, title="Days to response", description="From enrolment until the response is known."
    )
    factors: dict[Identifier, FactorMix] = Field(
        default_factory=dict,
        title="Factors",
        description="By name. A factor left out has equal shares and no effect.",
    )
    early_dlt_share: Annotated[Number, Field(ge=0.01, le=0.99)] = Field(
        0.5,
        title="Share of DLTs in the first half of the window",
        description="Shapes the time to a DLT.",
    )
    correlation: Annotated[Number, Field(ge=-0.95, le=0.95)] = Field(
        0.0,
        title="Correlation of DLT and response",
        description="Of a patient's two underlying tendencies, which are normal. 0 is independent.",
    )
    not_evaluable_share: Annotated[Number, Field(ge=0, le=0.5)] = Field(
        0.0,
        title="Share not evaluable for DLT",
        description="Known at the end of the window. In stage 1 they are replaced.",
    )
    stage2_eligible_share: Rate = Field(
        1.0,
        title="Share of stage 1 eligible for stage 2",
        description="Only these can count toward the arms.",
    )
    committee_days: Days = Field(
        0,
        title="Days that the committee takes",
        description="For each escalation decision, and for choosing the arms.",
    )
    days_to_first_dose: Days = Field(
        0,
        title="Days to the first dose",
        description="From enrolment. It delays staggering, and a window counted from that dose.",
    )
    site_shares: (
        Annotated[tuple[Rate, ...], Field(max_length=MAX_SITES), AfterValidator(_whole)] | None
    ) = Field(
        None,
        title="Share of patients at each site",
        description="For a design that balances sites, which have no effect on outcomes. Left "
        "empty, there are five of equal size.",
    )

    @property
    def sites(self) -> tuple[float, ...]:
        return self.site_shares or _USUAL_SITES


def _names_differ(plan: "Plan") -> Findings:
    for position in repeated(scenario.name for scenario in plan.scenarios):
        yield f"scenarios.{position}.name", "is the name of another scenario"
    for position in repeated(design.name or "Design" for design in plan.designs):
        yield f"designs.{position}.name", "is the name of another design"


def _ladders_agree(plan: "Plan") -> Findings:
    levels = len(plan.designs[0].doses)
    for position, design in enumerate(plan.designs):
        path = f"designs.{position}.doses"
        yield from one_for_each(path, design.doses, levels, "dose of the first design")
    for position, scenario in enumerate(plan.scenarios):
        for name in ("dlt_rates", "response_rates", "grade2_rates"):
            path = f"scenarios.{position}.{name}"
            yield from one_for_each(path, getattr(scenario, name), levels, "dose")
        for name in ("true_obd_level", "true_mtd_level"):
            if (getattr(scenario, name) or 1) > levels:
                yield f"scenarios.{position}.{name}", f"must be a level from 1 to {levels}"


def _factors_agree(plan: "Plan") -> Findings:
    sizes: dict[str, int] = {}
    for position, design in enumerate(plan.designs):
        for number, factor in enumerate(design.factors or ()):
            size = len(factor.levels) if factor.levels else len(factor.cuts or ()) + 1
            if sizes.setdefault(factor.name, size) != size:
                message = f"needs {sizes[factor.name]} levels, as it has in an earlier design"
                yield f"designs.{position}.factors.{number}", message
    for name in plan.population.factors:
        path, shares = f"population.factors.{name}", plan.population.factors[name].shares
        if name in sizes:
            yield from one_for_each(f"{path}.shares", shares, sizes[name], "level")
        else:
            yield path, "is not a factor of any design"


class Plan(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_names_differ, _ladders_agree, _factors_agree)

    format: Literal[1] = Field(1, title="Format version")
    name: Line = Field("Untitled plan", title="Plan name")
    designs: Annotated[tuple[Design, ...], Field(min_length=1, max_length=MAX_DESIGNS)]
    scenarios: Annotated[tuple[Scenario, ...], Field(min_length=1, max_length=MAX_SCENARIOS)]
    population: Population = Field(default_factory=Population, title="Population")
    trials: Annotated[int, Field(strict=True, ge=1, le=MAX_TRIALS), WHOLE] = Field(
        10_000,
        title="Trials for each scenario",
        description="10,000 gives percentages a standard error of at most half a point.",
    )
    seed: Annotated[int, Field(strict=True, ge=0, le=MAX_SEED), WHOLE] = Field(
        1, title="Seed", description="The same plan and seed always give the same figures."
    )
    _judge: "Plan | None" = PrivateAttr(None)

    @property
    def judge(self) -> "Plan":
        """The plan whose first design and population settle what is true in a scenario."""
        return self._judge or self

    def judged_as(self, whole: "Plan") -> Self:
        """For a part or a variant of a plan, which must keep that plan's truth."""
        plan = self.model_copy()
        plan._judge = whole.judge
        return plan

    @property
    def factor_mixes(self) -> dict[str, FactorMix]:
        """Every factor that some design records, in order of first mention."""
        mixes = {}
        for design in self.designs:
            for factor in design.factors:
                size = len(factor.level_names)
                even = FactorMix(shares=(1 / size,) * size)
                mixes[factor.name] = self.population.factors.get(factor.name, even)
        return mixes
