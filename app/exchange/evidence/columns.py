"""What a table of evidence can hold. The template, the exports and the import share these names."""

from typing import Literal

from app.exchange.columns import SUBJECT, Column
from app.trials.record.evidence import Coverage, Measure

# As `Evidence` names its lists.
Holds = Literal["adverse_events", "dose_changes", "measurements", "follow_up"]
TITLES: dict[Holds, str] = {
    "adverse_events": "Adverse events",
    "dose_changes": "Dose changes",
    "measurements": "Measurements",
    "follow_up": "Follow-up",
}
NOT_DONE = "Not done"
REMOVE = Column("remove", "Remove", "Yes removes what this row would replace.", "delete|deleted")
COVERS: dict[str, Coverage] = {
    "adverse_events_through": "adverse_events",
    "dosing_through": "dosing",
}
_END = "end date|stop date|ended|end|stop"

COLUMNS: dict[Holds, tuple[Column, ...]] = {
    "adverse_events": (
        SUBJECT,
        Column(
            "term",
            "Term",
            "Such as Neutropenia. Spell each term the same way.",
            "aedecod|preferred term|ctcae term|ae term|adverse event term|adverse event|aeterm|"
            "ae|toxicity|event",
        ),
        Column(
            "grade",
            "Grade",
            "1 to 5.",
            "aetoxgr|atoxgr|ctcae grade|toxicity grade|ae grade|worst grade|maximum grade|"
            "max grade",
        ),
        Column(
            "onset_on",
            "Onset",
            "The day on which it began.",
            "aestdtc|astdt|aestdat|onset date|date of onset|ae start date|start date|started|start",
        ),
        Column(
            "ended_on",
            "Ended on",
            "Empty while it lasts.",
            f"aeendtc|aendt|aeendat|resolution date|date resolved|resolved on|ae end date|{_END}",
        ),
        Column("serious", "Serious", "Yes or No.", "aeser|sae|serious event|seriousness"),
        Column(
            "related",
            "Related",
            "Yes, Possible, Probable or Definite; No, Unlikely or Unrelated.",
            "aerel|arel|causality|relationship|relation|attribution|relatedness|drug related|"
            "treatment related|related to study drug|relationship to study drug",
        ),
        Column(
            "id",
            "Event number",
            "Your own number for it. With none, an event is known by its term and onset.",
            "aeseq|ae number|ae no|ae id|event id",
        ),
    ),
    "dose_changes": (
        SUBJECT,
        Column(
            "kind",
            "Change",
            "Interruption, Reduction, Increase or Discontinuation.",
            "dose change|type of change|change type|dose modification|modification|action taken|"
            "action|type",
        ),
        Column(
            "started_on",
            "Started on",
            "The first day on which the dosing differs.",
            "start date|date of change|started|start|from|date",
        ),
        Column("ended_on", "Ended on", "An interruption's last day, once it is over.", _END),
        Column(
            "dose",
            "New dose",
            "The amount after a reduction or an increase, on the schedule of the first dose.",
            "reduced dose|dose after",
        ),
        Column("unit", "Unit", "If given, it must be the design's.", "units|dose unit|exdosu"),
        Column(
            "for_adverse_event",
            "For an adverse event",
            "Yes or No.",
            "due to ae|due to adverse event|for ae|ae related|due to toxicity",
        ),
    ),
    "measurements": (
        SUBJECT,
        Column(
            "measure",
            "Measure",
            "One that the trial has named. Or give each measure a column, with its unit in the "
            "heading.",
            "pptestcd|pptest|paramcd|param|parameter|lbtestcd|lbtest|qstestcd|qstest|test|"
            "measurement",
        ),
        Column("visit", "Visit", "Such as Cycle 1 day 1.", "avisit|visit name|time point"),
        Column(
            "value",
            "Value",
            f"A number, or {NOT_DONE} if it was due and not done.",
            # The text comes before the number, which SDTM leaves empty for a BLQ.
            "result|ppstresc|ppstresn|pporres|lbstresc|lbstresn|lborres|qsstresn|qsstresc|"
            "avalc|aval",
        ),
        Column(
            "unit",
            "Unit",
            "It must be the measure's own: BARD converts none.",
            "units|ppstresu|pporresu|lbstresu|lborresu|qsstresu|avalu|result unit|uom",
        ),
        Column(
            "taken_on",
            "Taken on",
            "The day of the sample or the form.",
            "sample date|collection date|visit date|date|ppdtc|pprftdtc|lbdtc|qsdtc|adt",
        ),
    ),
    "follow_up": (
        SUBJECT,
        Column(
            "adverse_events_through",
            "Adverse events reported through",
            "Every event up to this day is reported, so that a patient with none has had none.",
            "aes reported through|ae follow up date|safety follow up date|last ae review",
        ),
        Column(
            "dosing_through",
            "Dosing reported through",
            "Every change of dose up to this day is reported.",
            "dosing follow up date|last dosing review",
        ),
    ),
}
# A sheet needs all of these, or for measurements a column a measure.
REQUIRED: dict[Holds, tuple[str, ...]] = {
    "adverse_events": ("subject_id", "term", "grade", "onset_on"),
    "dose_changes": ("subject_id", "kind", "started_on"),
    "measurements": ("subject_id", "measure", "value"),
    "follow_up": ("subject_id",),
}


def measure_column(measure: Measure) -> Column:
    return Column(f"measures.{measure.name}", measure.name, "")
