"""The part of a design that governs the choice of the OBD."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from app.engine.base.checks import Check, Checked, Findings
from app.engine.base.values import (
    Count,
    Flag,
    Number,
    Probability,
    Rate,
    Value,
)
from app.engine.boundaries.merit import Correlation

Utility = Annotated[Number, Field(ge=0, le=100)]
PriorCount = Annotated[Number, Field(ge=0.001, le=1000)]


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


class Merit(Value):
    most_dlts: Count = Field(
        title="Maximum DLTs",
        description="An arm of the planned size passes with this many or fewer.",
    )
    fewest_responses: Count = Field(
        title="Minimum responses",
        description="An arm of the planned size passes with this many or more.",
    )
    correlation: Correlation = Field(
        0.5,
        title="Correlation of DLT and response",
        description="Only for stating the error and the power.",
    )


class Selection(Value):
    rule: Literal["utility", "margin"] = Field(
        "utility", title="OBD rule", description="Both are reported; this one names the OBD."
    )
    margin: Rate = Field(
        0.05,
        title="Noninferiority margin",
        description="The margin rule takes the lowest dose whose response rate is within this "
        "of the best.",
    )
    estimates: Literal["observed", "adjusted"] = Field(
        "observed",
        title="Response rates for the margin rule",
        description="Adjusted rates allow for differences between the arms in prognostic factors. "
        "The utility rule and the safety and activity checks do not use them.",
    )
    factor_prior_sd: Annotated[Number, Field(ge=0.01, le=10)] = Field(
        1.5,
        title="Prior SD of a factor's effect",
        description="On the log odds of a response. The smaller, the less the rates are adjusted.",
    )
    utilities: Utilities = Field(
        Utilities(), title="Utilities", description="What each outcome is worth to a patient."
    )
    toxicity_limit: Probability = Field(
        0.3,
        title="Toxicity limit",
        description="An arm fails only on strong evidence that its DLT rate is above this.",
    )
    toxicity_cutoff: Probability = Field(
        0.9,
        title="Safety cutoff",
        description="An arm is unsafe when the chance that it is over the limit is above this.",
    )
    safe_alone: Flag = Field(
        False,
        title="An arm must be safe on its own results",
        description="Pooling with a higher arm then cannot make a toxic arm pass.",
    )
    response_floor: Rate = Field(
        0.2,
        title="Efficacy limit",
        description="An arm fails only on strong evidence that its response rate is below this.",
    )
    response_cutoff: Probability = Field(
        0.95,
        title="Activity cutoff",
        description="An arm is inactive when the chance that it is under the limit is above this.",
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
    merit: Merit | None = Field(
        None,
        title="MERIT boundaries",
        description="An arm passes on its counts, in place of the safety and activity cutoffs.",
    )
