"""What an import is asked to do, and what it would change or has changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

from app.tables.dates import DateOrder
from app.trials.api.frame import Marked
from app.trials.dosing.standing import Stage
from app.trials.queries import Change

LONGEST_REASON = 1000
MOST_CHANGES_SHOWN = 200


@dataclass
class Memory:
    """What a trial remembers of files of one shape. Reading a file brings it up to date."""

    answers: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class ImportRequest:
    content: bytes
    filename: str
    # A column's key, to its heading or to None if the file lacks it. The rest are guessed.
    columns: Mapping[str, str | None] = field(default_factory=dict)
    date_order: DateOrder | None = None
    arms: tuple[int, ...] = ()
    reason: str | None = None
    reused_ids: tuple[str, ...] = ()
    # A question's id, to the value of one of its choices.
    answers: Mapping[str, str] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)


class QuestionChoice(BaseModel):
    value: str = Field(description="What to send as the answer")
    label: str


class ImportQuestion(BaseModel):
    id: str = Field(description="The same in every file that raises the same question")
    kind: str = Field(description="Such as `code`, `unit`, `dose`, `sheet` or `twin`")
    text: str
    where: str = Field(description="The first place in the source that raises it")
    example: str = Field(description="What stands there")
    choices: list[QuestionChoice]
    answer: str | None = Field(None, description="While it is null, nothing is imported")
    remembered: bool = Field(False, description="An earlier import gave this answer")

    @property
    def chosen(self) -> str | None:
        return next((each.label for each in self.choices if each.value == self.answer), None)


class ImportProblem(BaseModel):
    field: str = Field(description="`file` for a row or a cell; otherwise the setting to send")
    row: int | None = Field(None, description="From 1, as in a spreadsheet; in ODM, the subject")
    column: str | None = Field(None, description="The column's heading")
    message: str
    question: str | None = Field(None, description="The id of a question that would settle it")


class PatientChanges(BaseModel):
    row: int
    subject_id: str
    action: Literal["added", "updated", "corrected", "unchanged"] = Field(
        description="`updated` fills in what was missing; `corrected` changes what was recorded"
    )
    changes: list[Change]


class EvidenceChange(BaseModel):
    subject_id: str
    label: str
    old: str | None = Field(None, description="Null for a new entry")
    new: str


class EvidenceChanges(BaseModel):
    added: int = 0
    changed: int = 0
    removed: int = 0
    unchanged: int = 0
    needs_reason: bool = Field(False, description="It changes or removes a recorded value")
    changes: list[EvidenceChange] = Field(
        [], description=f"All that is changed or removed, then the first {MOST_CHANGES_SHOWN} added"
    )

    @property
    def changes_something(self) -> bool:
        return bool(self.added or self.changed or self.removed)


class DatasetRead(BaseModel):
    name: str = Field(description="The file's, and the sheet's if it has several")
    domain: str | None = Field(description="Null for a table that is not SDTM")
    rows: int
    read: bool
    variables: list[str] = Field([], description="Those of a domain that were read")


class ImportReport(Marked):
    sheet: str | None = Field(
        None, description="The sheet that was read, if the file is a workbook"
    )
    sheets: list[str]
    headings: list[str] = Field(description="Every column of the file")
    columns: dict[str, str] = Field(description="What was read, and under which heading")
    also_read: list[str] = Field([], description="Columns that say how those are read, as a unit")
    date_order: DateOrder | None = Field(None, description="Null unless a date depends on it")
    arms: list[int] | None = Field(None, description="Null unless the file opens stage 2")
    reused_ids: list[str] = Field([], description="Identifiers that were once another patient's")
    questions: list[ImportQuestion] = Field([], description="Answer the open ones in `answers`")
    problems: list[ImportProblem] = Field([], description="While there is one, nothing is imported")
    notes: list[str] = Field([], description="What was assumed, for a person to check")
    patients: list[PatientChanges] = Field([])
    datasets: list[DatasetRead] = Field([], description="The tables of an SDTM delivery")
    evidence: EvidenceChanges | None = Field(None, description="What an SDTM delivery gives")
    decisions: list[str] = Field([], description="Past decisions that the patients' doses imply")
    skips: list[str] = Field(
        [], description="Imported cohorts that skip a level, and so count as dosing errors"
    )
    unsigned: list[str] = Field([], description="The patients whose dose waits for a signature")
    signs: list[str] = Field([], description="The meaning of each signature that the import makes")
    pauses: bool = Field(False, description="Enrolment waits for an investigator to resume it")
    stage: Stage | None = Field(None, description="This and the next two are after the import")
    next_patient: str | None = None
    warnings: list[str] = Field([])
    fingerprint: str | None = Field(
        None, description="Send it with the import, which then refuses to do anything else"
    )

    def count(self, *actions: str) -> int:
        return sum(patient.action in actions for patient in self.patients)

    @property
    def changes_something(self) -> bool:
        in_evidence = bool(self.evidence and self.evidence.changes_something)
        return in_evidence or self.count("unchanged") < len(self.patients)

    @property
    def needs_reason(self) -> bool:
        return bool(self.count("corrected") or (self.evidence and self.evidence.needs_reason))
