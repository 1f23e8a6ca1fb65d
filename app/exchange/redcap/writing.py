"""What a record in REDCap should say, against what it does say."""

import html
import re
from dataclasses import dataclass, field

from app.engine.design import Design
from app.exchange.redcap import outputs
from app.exchange.redcap.client import Row
from app.exchange.redcap.link import Layout
from app.exchange.redcap.mapping import DOSE_OUTPUTS, FieldTarget, Output
from app.exchange.redcap.models import Record
from app.exchange.redcap.reading import EVENT, INSTANCE, REPEAT_FORM, Reading, rows_of
from app.exchange.redcap.renames import is_let_go
from app.trials.record.state import Trial, folded

_NEXT_STEP = {
    "refused": " To try again, save the enrolment form again.",
    "held": " A coordinator can release it on BARD's REDCap page.",
}


@dataclass
class Changes:
    rows: list[Row] = field(default_factory=list)
    # What they hold, in words.
    summary: list[str] = field(default_factory=list)
    # What cannot be written, and why.
    problems: list[str] = field(default_factory=list)


def changes_for(layout: Layout, trial: Trial, record: Record, reading: Reading) -> Changes:
    changes, rows = Changes(), dict[tuple[str, ...], Row]()
    texts, problems = _encoded(layout, trial, record, reading)
    for output, problem in problems.items():
        text = f"{outputs.OUTPUTS[output].label} cannot be written: its field {problem}."
        if held := doses_in(layout, reading).get(output):
            text += f" It still holds “{held}”."
        changes.problems.append(text)
    for output, (place, text) in texts.items():
        target, label = layout.mapping.write[output], outputs.OUTPUTS[output].label
        present = _present(layout, target, reading)
        if output == "message":
            if _gist(text) == _gist(present):
                continue
            changes.summary.append(f"{label}: “{text}”")
        elif text == present:
            continue
        else:
            shown = _label(layout, target, text)
            replaced = f", in place of {_label(layout, target, present)}" if present else ""
            changes.summary.append(f"{label}: {shown}{replaced}.")
        rows.setdefault(tuple(place.values()), place)[target.field] = text
    changes.rows = list(rows.values())
    return changes


def _encoded(
    layout: Layout, trial: Trial, record: Record, reading: Reading
) -> tuple[dict[Output, tuple[Row, str]], dict[Output, str]]:
    """Each value that its field can hold, with its row; and why each of the others cannot."""
    wanted, texts, fields, problems = _wanted(trial, record), {}, {}, {}
    for output, value in wanted.items():
        if target := layout.mapping.write.get(output):
            try:
                place, field = _place(layout, target, reading), layout.project.named[target.field]
                texts[output] = place, outputs.encoded(output, value, field, trial.design)
                fields[output] = field
            except ValueError as error:
                problems[output] = str(error)
    if "dose" in texts and (
        doubt := outputs.left_in_doubt(int(wanted["dose"]), fields, trial.design)
    ):
        del texts["dose"]
        problems["dose"] = doubt
    return texts, problems


def doses_in(layout: Layout, reading: Reading) -> dict[Output, str]:
    """What the fields for the dose, the level and their names hold now, a code as its label."""
    return {
        output: _label(layout, target, text)
        for output, target in layout.mapping.write.items()
        if output in DOSE_OUTPUTS and (text := _present(layout, target, reading))
    }


def agrees(layout: Layout, reading: Reading, level: int, design: Design) -> bool:
    held = doses_in(layout, reading)
    return not held or outputs.level_in(held, design) == level


def _wanted(trial: Trial, record: Record) -> dict[Output, int | str]:
    mark = "PRACTICE TRIAL. " if trial.practice else ""
    if record.state == "assigned":
        patient = trial.patients[folded(record.subject_id or "")]
        enrolment, dose = patient.enrolment, trial.name(patient.dose_id)
        notes = [warning.text for warning in enrolment.warnings] + record.data_problems
        return {
            **dict.fromkeys(DOSE_OUTPUTS, trial.level(patient.dose_id)),
            "assignment": enrolment.assignment,
            "message": " ".join([f"{mark}Assigned {dose} ({enrolment.assignment}).", *notes]),
        }
    if is_let_go(record):
        # Its patient is enrolled, and the site must not think otherwise.
        return {"message": f"{mark}{record.reason}"}
    # A record that nobody has offered to BARD is left as it is.
    awaited = record.state == "refused" or (record.state == "held" and record.triggered_at)
    if awaited or record.written_at:
        return {"message": f"{mark}Not enrolled. {record.reason}{_NEXT_STEP.get(record.state, '')}"}
    return {}


def _place(layout: Layout, target: FieldTarget, reading: Reading) -> Row:
    """The columns that say which row of the record is meant."""
    project, home = layout.project, reading.enrolment
    if target.field not in project.named:
        raise ValueError("is no longer in the project")
    if home is None:
        raise ValueError("belongs with an enrolment form that the record no longer has")
    place, form = {project.identifier: reading.name}, project.named[target.field].form
    # Given no event, a longitudinal project would silently write to its first.
    if event := target.event or project.event_for(form, home.get(EVENT)):
        place[EVENT] = event
    elif project.events:
        raise ValueError("has no event to be written to")
    if form == layout.mapping.enrolment_form and home.get(INSTANCE) and event == home.get(EVENT):
        place |= {REPEAT_FORM: home.get(REPEAT_FORM, ""), INSTANCE: home[INSTANCE]}
    return place


def _present(layout: Layout, target: FieldTarget, reading: Reading) -> str:
    try:
        place = _place(layout, target, reading)
    except ValueError:
        return ""
    rows = rows_of(reading.rows, layout.project.named[target.field].form, place.get(EVENT))
    instance = place.get(INSTANCE, "")
    values = (row.get(target.field, "") for row in rows if row.get(INSTANCE, "") == instance)
    return next(values, "")


def _gist(text: str) -> str:
    """A server that stores a quotation mark its own way must not be written to for ever."""
    return re.sub("[^A-Za-z0-9.-]", "", html.unescape(text))


def _label(layout: Layout, target: FieldTarget, text: str) -> str:
    choices = layout.project.named[target.field].choices
    return next((choice.label for choice in choices if choice.code == text), text[:100])
