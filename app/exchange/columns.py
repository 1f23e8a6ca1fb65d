"""What a table of patients can hold. The template, the exports and the import share these names."""

from dataclasses import dataclass

from app.engine.design import Design
from app.engine.design.factors import Factor

# Follows the trial's code, in the column "Trial" of an export.
PRACTICE_MARK = " (practice)"


@dataclass(frozen=True)
class Column:
    # As REST names it.
    key: str
    label: str
    help: str
    # Other headings that mean the same, the likeliest first, separated by bars.
    synonyms: str = ""
    factor: Factor | None = None


_BEFORE_FACTORS = (
    Column(
        "subject_id",
        "Subject",
        "The patient's pseudonym, never a name.",
        "subject id|subject identifier|subject number|subject no|subjid|usubjid|patient id|patient|"
        "patient number|patient no|participant id|participant|pt id|subject key|record id|id",
    ),
    Column(
        "enrolled_on",
        "Enrolled on",
        "The day on which the DLT window began.",
        "enrolment date|enrollment date|date enrolled|date of enrolment|date of enrollment|"
        "enrolled|enrol date|enroll date|first dose date|date of first dose|c1d1|rfstdtc|trtsdt",
    ),
    Column(
        "site",
        "Site",
        "Where the patient was enrolled.",
        "site name|site id|centre|center|site reference",
    ),
    Column(
        "assignment",
        "Assignment",
        "Escalation, Backfill or Randomized.",
        "assignment type|patient type|cohort type|enrolment type|enrollment type",
    ),
    Column(
        "cohort",
        "Cohort",
        "The escalation cohort's number or name. Without it, cohorts fill in order of enrolment.",
        "cohort number|cohort no|cohort id",
    ),
    Column(
        "dose",
        "Dose",
        "The dose assigned: its amount, with or without the unit, or its label.",
        "assigned dose|dose assigned|planned dose|starting dose|exdose",
    ),
    Column(
        "dose_level",
        "Dose level",
        "Counted from 1. Either this or the dose is enough.",
        "level|dl|dose level number",
    ),
    Column(
        "dose_received",
        "Dose received",
        "Only if it was not the dose assigned: the amount, or Never dosed.",
        "dose given|actual dose|dose administered",
    ),
)
_AFTER_FACTORS = (
    Column(
        "stage2_eligible",
        "Eligible for stage 2",
        "Yes or No. Left empty, a new patient is eligible.",
        "stage 2 eligible|stage 2 eligibility",
    ),
    Column(
        "dlt",
        "DLT",
        "Yes, No or Not evaluable. An empty cell is pending.",
        "dlt status|dlt result|dlt yn|dlt occurred|dose limiting toxicity|dltfl",
    ),
    Column(
        "dlt_assessed_on",
        "DLT assessed on",
        "The day of the DLT, or of the assessment that found none.",
        "dlt assessment date|dlt date|date of dlt|date of dlt assessment|dlt assessed",
    ),
    Column(
        "response",
        "Response",
        "Yes, No, CR, PR, SD, PD or NE. An empty cell is pending.",
        "best response|best overall response|bor|response status|overall response|"
        "objective response|tumour response|tumor response|responder|recist",
    ),
    Column(
        "response_assessed_on",
        "Response assessed on",
        "The day of the assessment.",
        "response date|response assessment date|date of response|response assessed|scan date",
    ),
    Column(
        "withdrawn_on",
        "Withdrawn on",
        "If the patient withdrew. Results that can no longer come become not evaluable.",
        "withdrawal date|date of withdrawal|date withdrawn",
    ),
)
_GRADE_2 = Column(
    "grade2",
    "Grade 2 toxicity",
    "Yes or No. It can end accelerated titration.",
    "grade 2|g2 toxicity",
)
LABELS = {column.key: column.label for column in (*_BEFORE_FACTORS, *_AFTER_FACTORS, _GRADE_2)}


def columns_of(design: Design) -> list[Column]:
    grade2 = [_GRADE_2] if design.escalation.titration else []
    factors = [factor_column(factor) for factor in design.factors]
    return [*_BEFORE_FACTORS, *factors, *_AFTER_FACTORS[:3], *grade2, *_AFTER_FACTORS[3:]]


def factor_column(factor: Factor) -> Column:
    # A factor called Site or Response must not pass for the column of that name.
    taken = factor.name.casefold() in {label.casefold() for label in LABELS.values()}
    label = f"{factor.name} factor" if taken else factor.name
    wanted = "A number." if factor.cuts else f"One of: {', '.join(factor.level_names)}."
    return Column(f"factors.{factor.name}", label, wanted, factor=factor)
