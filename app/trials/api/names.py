"""The names that go beside every level and amount in a reply.

Here and in the other replies, a field that is always sent may have a default, so that a program
which builds the reply without it keeps working.
"""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from app.engine.base.reasons import amount_words
from app.trials.record import events
from app.trials.record.ladder import Ladder
from app.trials.record.state import Trial

LevelName = Annotated[str | None, Field(description="The level's own name, such as DL1.")]
DoseName = Annotated[
    str | None, Field(description="The amount with its unit, or the design's label for it.")
]
DoseIdentity = Annotated[
    str | None, Field(description="Opaque. No amendment changes it, and the events give it too.")
]


class Named(BaseModel):
    level_name: LevelName = None
    dose_name: DoseName = None


class NamedLevel(Named):
    level: int
    dose: float
    dose_id: DoseIdentity


class NamedCounts(Named, events.DoseCounts):
    """In stage 1, `patients` are the evaluated and the pending; in stage 2, all who count."""

    model_config = ConfigDict(from_attributes=True)


class NamedTreatment(Named, events.Treatment):
    """`level_name` and `dose_name` are of the dose received. One off the ladder has no level."""

    model_config = ConfigDict(from_attributes=True)

    counts_at_level_name: LevelName = None
    counts_at_dose_name: DoseName = None


def named_levels(ladder: Ladder, levels: Iterable[int] | None = None) -> list[NamedLevel]:
    """By default, the whole ladder."""
    levels = range(1, ladder.design.levels + 1) if levels is None else levels
    return [
        NamedLevel(level=level, **ladder.fields(dose=level), **ladder.design.naming(level))
        for level in levels
    ]


def named_counts(trial: Trial, sequence: int, counts: events.DoseCounts) -> NamedCounts:
    """Those that the event of this sequence gives."""
    dose_id = trial.ladder_at(sequence).identity(counts.dose, counts.dose_id)
    return NamedCounts(**dict(counts) | {"dose_id": dose_id}, **trial.naming(dose_id))


def named_treatment(trial: Trial, given: events.Treatment) -> NamedTreatment:
    names = trial.naming(given.received_id) | trial.naming(given.counts_at_id, "counts_at_")
    if given.received is not None and given.received_id is None:
        names["dose_name"] = amount_words(given.received, trial.design.dose_unit)
    return NamedTreatment(**dict(given), **names)
