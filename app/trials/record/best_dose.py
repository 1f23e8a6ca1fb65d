"""The best dose, as it is signed beside the MTD. This format is read for ever."""

from typing import Annotated

from pydantic import Field

from app.engine.base.reasons import Reason
from app.engine.base.values import Value


class BestDose(Value):
    """`dose` is null if the rule found none."""

    dose: float | None
    dose_id: str | None
    reasons: tuple[Reason, ...]


# The events of a rule that reads no responses leave it out.
IfSought = Annotated[BestDose | None, Field(exclude_if=lambda best: best is None)]
