"""The parts of a design that govern stage 2 and the choice of the OBD."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from app.engine.base.checks import Check, Checked, Findings, rising
from app.engine.base.values import MAX_ARMS, WHOLE, Flag, Number, Probability, Rate, Size, Value

Utility = Annotated[Number, Field(ge=0, le=100)]
PriorCount = Annotated[Number, Field(ge=0.001, le=1000)]


class Monitoring(Value):
    looks_at: Annotated[
        tuple[Size, ...], Field(min_length=1, max_length=100), AfterValidator(rising)
    ] = Field(
        title="Interim looks at",
        description="Totals of patients with both results in, over all arms, reused ones included.",
    )
    gamma: Annotated[Number, Field(ge=0, le=10)] = Field(
        1.0,
        title="Leniency of early looks",
        description="The larger, the more evidence an early look needs to close an arm.",
    )


def favours_balance(probability: float, arms: int) -> bool:
    """Whether an arm with the best score is always likelier than one without."""
    return probability > (arms - 1) / arms


def _probability_suits_arms(stage2: "Randomization") -> Findings:
    arms = stage2.arms or 2
    if stage2.method != "blocks" and not favours_balance(stage2.probability, arms):
        yield "probability", f"must be more than {(arms - 1) / arms:.3g} with {arms} arms"


class Randomization(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_probability_suits_arms,)

    method: Literal["minimization", "blocks"] = Field(
        "minimization",
        title="Method",
        description="Minimization balances the factors; permuted blocks balance only arm sizes.",
    )
    arms: Annotated[int, Field(strict=True, ge=2, le=MAX_ARMS), WHOLE] = Field(
        2, title="Arms", description="The MTD and the levels just below it."
    )
    patients_per_arm: Size = Field(
        20,
        title="Patients an arm",
        description="Times the number of arms, this is the total; it is no quota for each arm.",
    )
    probability: Rate = Field(
        0.95,
        title="Randomization probability",
        description="The chance that minimization picks an arm that balances best.",
    )
    reuse_stage1: Flag = Field(
        True,
        title="Count stage 1 patients",
        description="Eligible stage 1 patients at the arms' doses count toward the total.",
    )
    monitoring: Monitoring | None = Field(
        None,
        title="Interim monitoring",
        description="Closes an arm early for toxicity or for lack of activity.",
    )

    @property
    def total(self) -> int:
        return self.arms * self.patients_per_arm


def _outcomes_are_ordered(utilities: "Utilities") -> Findings:
    if utilities.response_only <= utilities.dlt_only:
        yield "response_only", "must be worth more than a DLT without a response"


class Utilities(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_outcomes_are_ordered,)

    dlt_only: Utility = Field(0.0, title="DLT, no response", description="The worst outcome.")
    neither: Utility = Field(30.0, title="No DLT, no response", description="From 0 to 100.")
    both: Utility = Field(50.0, title="DLT and response", description="From 0 to 100.")
    response_only: Utility = Field(100.0, title="Response, no DLT", description="The best outcome.")

    @property
    def in_order(self) -> tuple[float, float, float, float]:
        return self.dlt_only, self.neither, self.both, self.response_only


class Selection(Value):
    rule: Literal["utility", "margin"] = Field(
        "utility", title="Binding rule", description="Both are reported; this one names the OBD."
    )
    margin: Rate = Field(
        0.05,
        title="Margin",
        description="The margin rule takes the lowest dose whose response rate is within this "
        "of the best.",
    )
    utilities: Utilities = Field(
        Utilities(), title="Utilities", description="What each outcome is worth to a patient."
    )
    toxicity_limit: Probability = Field(
        0.3, title="Highest acceptable DLT rate", description="An OBD must not be above this."
    )
    toxicity_cutoff: Probability = Field(
        0.9,
        title="Safety cutoff",
        description="An arm is unsafe when the chance that it is over the limit is above this.",
    )
    response_floor: Rate = Field(
        0.2, title="Lowest acceptable response rate", description="An OBD must not be below this."
    )
    response_cutoff: Probability = Field(
        0.95,
        title="Activity cutoff",
        description="An arm is inactive when the chance that it is under the floor is above this.",
    )
    toxicity_prior: tuple[PriorCount, PriorCount] = Field(
        (1.0, 1.0), title="Prior for the DLT rate", description="The two parameters of a beta."
    )
    response_prior: tuple[PriorCount, PriorCount] = Field(
        (1.0, 1.0), title="Prior for the response rate", description="The two parameters of a beta."
    )
    utility_prior: tuple[PriorCount, PriorCount, PriorCount, PriorCount] = Field(
        (0.25, 0.25, 0.25, 0.25),
        title="Prior for the four outcomes",
        description="A Dirichlet, in the order of the utilities above.",
    )
