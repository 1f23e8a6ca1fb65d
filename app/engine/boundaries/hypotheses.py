"""The rates against which MERIT and BOP2 control their errors."""

from typing import Annotated, ClassVar

from pydantic import Field

from app.engine.base.checks import Check, Checked, Findings
from app.engine.base.values import Number

_Rate = Annotated[Number, Field(ge=0.01, le=0.99)]


def _targets_are_better(rates: "Hypotheses") -> Findings:
    if rates.toxicity_target >= rates.toxicity_null:
        yield "toxicity_target", "must be under the unacceptable DLT rate"
    if rates.response_target <= rates.response_null:
        yield "response_target", "must be over the unacceptable response rate"


class Hypotheses(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_targets_are_better,)

    toxicity_null: _Rate = Field(
        0.4, title="Unacceptable DLT rate", description="An arm must be shown to be under this."
    )
    toxicity_target: _Rate = Field(
        0.2, title="Acceptable DLT rate", description="An arm at this rate should pass."
    )
    response_null: _Rate = Field(
        0.2, title="Unacceptable response rate", description="An arm must be shown to be over this."
    )
    response_target: _Rate = Field(
        0.4, title="Acceptable response rate", description="An arm at this rate should pass."
    )
