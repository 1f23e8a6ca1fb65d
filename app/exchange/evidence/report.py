"""What an import of evidence is asked to do, and what it would change or has changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from app.exchange.evidence.columns import Holds
from app.exchange.imports.report import EvidenceChanges, ImportProblem, ImportQuestion, Memory
from app.tables.dates import DateOrder
from app.trials.api.frame import Marked


class SheetAnswers(BaseModel):
    model_config = ConfigDict(extra="forbid")

    holds: Holds | Literal["nothing"] | None = None
    # A column's key, to its heading or to None if the sheet lacks it. The rest are guessed.
    columns: dict[str, str | None] = {}
    # For measurements with no column of visits.
    visit: str | None = None


@dataclass(frozen=True)
class EvidenceImport:
    content: bytes
    filename: str
    # By name, which for a CSV file is "".
    sheets: Mapping[str, SheetAnswers] = field(default_factory=dict)
    date_order: DateOrder | None = None
    skip_other_measures: bool = False
    reused_ids: tuple[str, ...] = ()
    reason: str | None = None
    answers: Mapping[str, str] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)


class EvidenceProblem(ImportProblem):
    sheet: str | None = Field(None, description="Null if it is about the whole file")


class SheetRead(BaseModel):
    name: str = Field(description="Empty for a CSV file")
    holds: Holds | None = Field(description="Null for a sheet that is not read")
    rows: int
    headings: list[str] = Field(description="Every column of the sheet")
    columns: dict[str, str] = Field(description="What was read, and under which heading")
    checked: list[str] = Field([], description="Columns of units and the like that were checked")


class EvidenceImportReport(EvidenceChanges, Marked):
    sheets: list[SheetRead] = Field([])
    date_order: DateOrder | None = Field(None, description="Null unless a date depends on it")
    other_measures: list[str] = Field([], description="In the file, and not named by the trial")
    reused_ids: list[str] = Field([], description="Identifiers that were once another patient's")
    questions: list[ImportQuestion] = Field([], description="Answer the open ones in `answers`")
    problems: list[EvidenceProblem] = Field(
        [], description="While there is one, nothing is imported"
    )
    notes: list[str] = Field([], description="What was assumed or left out, for a person to check")
    fingerprint: str | None = Field(
        None, description="Send it with the import, which then refuses to do anything else"
    )

    def ask(self, setting: str, message: str, sheet: str | None = None) -> None:
        if all((each.field, each.sheet) != (setting, sheet) for each in self.problems):
            self.problems.append(EvidenceProblem(field=setting, message=message, sheet=sheet))
