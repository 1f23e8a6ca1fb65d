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


SUBJECT = Column(
    "subject_id",
    "Subject",
    "The patient's pseudonym, never a name.",
    "subject id|subject identifier|subject number|subject no|subjid|usubjid|patient id|patient|"
    "patient number|patient no|participant id|participant|pt id|study subject id|"
    "subject key|record id|id",
)
_BEFORE_FACTORS = (
    SUBJECT,
    Column(
        "enrolled_on",
        "Enrolled on",
        "The DLT window begins on this day, unless the design counts it from the first dose.",
        "enrolment date|enrollment date|date enrolled|date of enrolment|date of enrollment|"
        "enrolled|enrol date|enroll date|first dose date|date of first dose|c1d1|rfstdtc|trtsdt",
    ),
    Column(
        "site",
        "Site",
        "Where the patient was enrolled.",
        "site name|site id|centre|center|site reference|redcap data access group|data access group",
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
        "The dose assigned: its name, its label, or its amount with or without the unit.",
        "assigned dose|dose assigned|planned dose|starting dose|exdose",
    ),
    Column(
        "dose_level",
        "Dose level",
        "Its name, or its number if the names hold no other. Either this or the dose is enough.",
        "level|dl|dose level number",
    ),
    Column(
        "dose_received",
        "Dose received",
        "Only if it was not the dose assigned: a name, a label, an amount, or Never dosed.",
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
FIRST_DOSE = Column(
    "first_dose_on",
    "First dose on",
    "The day of the first dose. It can be added later, and then corrects nothing.",
    "first dose|first dose date|date of first dose|c1d1|trtsdt|rfxstdtc",
)
DLT_COLUMNS = (
    Column(
        "dlt_onset_on",
        "DLT onset",
        "The day on which the DLT began, which must be within its window.",
        "dlt onset date|date of dlt onset|dlt start date|onset of dlt",
    ),
    Column(
        "dlt_term",
        "DLT term",
        "What the DLT was, such as Neutropenia.",
        "dlt preferred term|dlt ctcae term|dlt event",
    ),
    Column("dlt_grade", "DLT grade", "1 to 5.", "dlt ctcae grade|grade of dlt"),
    Column(
        "dlt_related",
        "DLT related",
        "Yes, Possible, Probable or Definite; No, Unlikely or Unrelated.",
        "dlt causality|dlt relationship|dlt relation|dlt attribution",
    ),
)
# Each of their keys, to its field of a DLT.
DLT_DETAILS = {column.key: column.key.removeprefix("dlt_") for column in DLT_COLUMNS}
# An export gives these beside the amounts, which may not tell two doses apart.
NAME_COLUMNS = (
    Column("level_name", "Level name", "The name of the dose assigned.", "dose level name"),
    Column("dose_name", "Dose name", "Its label, or its amount with the unit.", "dose label"),
    Column("received_level_name", "Received level name", "The name of the dose received."),
    Column("received_dose_name", "Received dose name", "Its label, or its amount with the unit."),
)
# The columns that say the same thing, and so must agree.
ASSIGNED = ("dose", "dose_level", "level_name", "dose_name")
RECEIVED = ("dose_received", "received_level_name", "received_dose_name")
DATES = (
    *("enrolled_on", "first_dose_on", "dlt_assessed_on", "dlt_onset_on"),
    *("response_assessed_on", "withdrawn_on"),
)
# Each result, with the columns that belong to one assessment of it.
RESULTS = {
    "dlt": ("dlt_assessed_on", *DLT_DETAILS),
    "grade2": (),
    "response": ("response_assessed_on",),
}
LABELS = {column.key: column.label for column in (*_BEFORE_FACTORS, *_AFTER_FACTORS, _GRADE_2)}


def readable_columns(design: Design) -> list[Column]:
    """All that an import reads."""
    return [*columns_of(design), FIRST_DOSE, *DLT_COLUMNS, *NAME_COLUMNS]


def columns_of(design: Design) -> list[Column]:
    """Those that begin a template or an export. Other programs rely on their order."""
    grade2 = [_GRADE_2] if design.escalation.titration else []
    factors = [factor_column(factor) for factor in design.factors]
    return [*_BEFORE_FACTORS, *factors, *_AFTER_FACTORS[:3], *grade2, *_AFTER_FACTORS[3:]]


def factor_column(factor: Factor) -> Column:
    # A factor called Site or Response must not pass for the column of that name.
    later = (FIRST_DOSE, *DLT_COLUMNS, *NAME_COLUMNS)
    labels = (*LABELS.values(), *(column.label for column in later))
    taken = factor.name.casefold() in map(str.casefold, labels)
    label = f"{factor.name} factor" if taken else factor.name
    wanted = "A number." if factor.cuts else f"One of: {', '.join(factor.level_names)}."
    return Column(f"factors.{factor.name}", label, wanted, factor=factor)
