"""Which of a project's fields BARD reads and writes. This is stored, and is a REST body."""

from typing import Annotated, Literal

from pydantic import Field

from app.engine.base.values import Identifier, Line, Value

Output = Literal["dose", "dose_level", "level_name", "dose_name", "assignment", "message"]
# Each of these tells a site which dose to give.
DOSE_OUTPUTS: tuple[Output, ...] = ("dose", "dose_level", "level_name", "dose_name")
_Label = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class FieldSource(Value):
    field: Line = Field(description="A field's name, or redcap_data_access_group for the site.")
    event: Line | None = Field(None, description="A unique event name. Null reads every event.")
    codes: Annotated[dict[Line, Identifier | None], Field(max_length=1000)] = Field(
        default_factory=dict,
        description="What each code of a multiple-choice field means. Null is no value yet.",
    )
    labels: Annotated[dict[Line, _Label], Field(max_length=1000)] = Field(
        default_factory=dict,
        description="Each code's label when it was given its meaning. Saving fills in what is "
        "left out. A value is held if its label has since changed.",
    )


class FieldTarget(Value):
    field: Line
    event: Line | None = Field(
        None, description="Null is its form's only event, or else the enrolment's."
    )


class FieldMapping(Value):
    version: Literal[1] = 1
    enrolment_form: Line = Field(description="Marking this form Complete enrols the patient.")
    enrolment_event: Line | None = Field(None, description="Null is any event with that form.")
    read: Annotated[dict[Line, FieldSource], Field(max_length=150)] = Field(
        description="By item: enrolled_on (required), subject_id, ready, site, factors.NAME, "
        "stage2_eligible, dlt, dlt_assessed_on, grade2, response, response_assessed_on, "
        "first_dose_on, dose_received, withdrawn_on, dlt_onset_on, dlt_term, dlt_grade, "
        "dlt_related; adverse_events.term, .grade, .onset_on, .ended_on, .serious and .related; "
        "dose_changes.kind, .started_on, .ended_on, .dose and .for_adverse_event; "
        "measurements.measure, .value, .visit and .taken_on; measures.NAME."
    )
    write: dict[Output, FieldTarget] = Field(
        description="One of dose, dose_level, level_name and dose_name is required."
    )
    answers: Annotated[dict[Identifier, Identifier], Field(max_length=200)] = Field(
        default_factory=dict, description="By a question's id, the value of one of its choices."
    )
