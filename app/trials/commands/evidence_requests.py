"""What the commands about evidence take."""

from typing import Annotated, Final

from pydantic import Field

from app.engine.base.values import WHOLE, Dose, Flag, Identifier, Line, Value
from app.trials.commands.requests import Day, Grade, OptionalText
from app.trials.record.evidence import Coverage, DoseChangeKind, MeasureKind

MAX_ROWS: Final = 20_000
MAX_MEASURES: Final = 30
MAX_VISITS: Final = 40
_Days = Annotated[int, Field(strict=True, ge=1, le=730), WHOLE]
_Amount = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]


class PlannedVisit(Value):
    name: Identifier
    day: Annotated[int, Field(strict=True, ge=1, le=3650), WHOLE] | None = Field(
        None, description="The study day by which it is due. The first dose is on day 1."
    )


class PlannedMeasure(Value):
    name: Identifier
    kind: MeasureKind = Field(
        description="`exposure`, such as AUC, is summarized by its geometric mean; a `marker` by "
        "its change from baseline; a `score` by how many are severe."
    )
    unit: Identifier | None = Field(None, description="Required for an exposure.")
    visits: Annotated[tuple[PlannedVisit, ...], Field(max_length=MAX_VISITS)] = Field(
        (), description="In order. With none, a measurement may name any visit."
    )
    baseline_visit: Identifier = "Baseline"
    severe_at: _Amount | None = Field(None, description="For a score: severe from this value on.")
    lower_is_worse: Flag = Field(False, description="For a score, such as physical function.")


class EvidenceSettings(Value):
    """What is left out stays as it is."""

    measures: Annotated[tuple[PlannedMeasure, ...], Field(max_length=MAX_MEASURES)] = Field(
        (), description="All of them, in the order to show them."
    )
    cycle_days: _Days | None = Field(
        None, description="For dose intensity. Null is as long as the DLT window."
    )
    response_due_days: _Days = Field(56, description="From the first dose to the first response.")
    reason: OptionalText = None


class EvidenceRow(Value):
    subject_id: Identifier
    remove: Flag = Field(False, description="Removes the entry that this row would replace.")


class AdverseEventRow(EvidenceRow):
    """Replaces the patient's event with the same `id` or, with none, the same term and onset."""

    term: Line
    grade: Grade
    onset_on: Day
    ended_on: Day | None = None
    serious: Flag | None = None
    related: Flag | None = Field(None, description="At least possibly, to the drug.")
    id: Identifier | None = Field(None, description="The source's own number for it.")


class DoseChangeRow(EvidenceRow):
    """Replaces the patient's change of the same kind and start."""

    kind: DoseChangeKind
    started_on: Day = Field(description="The first day on which the dosing differs.")
    ended_on: Day | None = Field(None, description="An interruption's last day, once it is over.")
    dose: Dose | None = Field(
        None, description="After a reduction or an increase, on the schedule of the first dose."
    )
    unit: Identifier | None = Field(None, description="If given, it must be the design's.")
    for_adverse_event: Flag | None = None


class MeasurementRow(EvidenceRow):
    """Replaces the patient's value of the same measure at the same visit."""

    measure: Identifier
    visit: Identifier
    value: _Amount | None = Field(description="Null if it was due and not done.")
    unit: Identifier | None = Field(None, description="Required, if the measure has one.")
    taken_on: Day | None = None


class FollowUpRow(EvidenceRow):
    """All that happened up to this day is reported, so that no entry means none."""

    covers: Coverage
    through: Day


class Evidence(Value):
    """All is recorded, or nothing. A field that a row leaves out stays as it is."""

    adverse_events: Annotated[tuple[AdverseEventRow, ...], Field(max_length=MAX_ROWS)] = ()
    dose_changes: Annotated[tuple[DoseChangeRow, ...], Field(max_length=MAX_ROWS)] = ()
    measurements: Annotated[tuple[MeasurementRow, ...], Field(max_length=MAX_ROWS)] = ()
    follow_up: Annotated[tuple[FollowUpRow, ...], Field(max_length=MAX_ROWS)] = ()
    reason: OptionalText = Field(None, description="Required to change or remove a recorded value.")
