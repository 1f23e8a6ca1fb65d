"""DLT status, for which SDTM has no variable. An event's flag can show a DLT, and never none."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from app.exchange.columns import DLT_DETAILS, readable_columns
from app.exchange.imports.records import Record
from app.exchange.rules import OF_DLTS, OF_EVALUABILITY
from app.exchange.sdtm.adverse_events import Events
from app.exchange.sdtm.datasets import Dataset, Observation, by_subject
from app.exchange.sdtm.demographics import free_variables, named
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.patients import Patients
from app.exchange.sdtm.subjects import Subject
from app.tables import cells

_FOR_OTHER_ENDS = re.compile(r"(?i)effic|respon|tumou?r|PK|pharmaco")
# Yes or No, and known to be something else.
_OTHER_FLAGS = re.compile(
    r"AES(ER|CAN|CONG|DISAB|DTH|HOSP|LIFE|OD|MIE)|AE(CONTRT|PRESP|TRTEM|REL|SEQ|TOXGR|ONGO)|"
    r"TRTEMFL|SEX|SITEID|ITT|SAFETY|EFFICACY|FULLSET|PPROT|COMPLT\d*"
)
_MOST_CHOICES = 40


def status_variables(inquiry: Inquiry, elsewhere: bool, has_new: bool) -> dict[str, str]:
    """By column key, those of DM. `elsewhere`: a file of patients has a column of DLTs."""
    dm = inquiry.domains.get("DM")
    choices = {
        name: label for name, label in _flags(dm).items() if not OF_EVALUABILITY.search(label)
    }
    if elsewhere:
        choices = {name: label for name, label in choices.items() if OF_DLTS.search(label)}
    if not (choices or (has_new and not elsewhere)):
        return {}
    text = (
        "SDTM has no variable for DLT status, and having no adverse event is not “no DLT”. "
        "What says who had none?"
    )
    rest = "Nothing here: leave them pending, or add a file with the columns Subject and DLT"
    choices["none"] = "The file of patients" if elsewhere else rest
    if not ((answer := inquiry.ask("dlt_status", (), text, choices)) and dm and answer != "none"):
        return {}
    _require_parents(inquiry, dm, answer)
    columns = (each for each in readable_columns(inquiry.design) if each.key.startswith("dlt_"))
    found = {column.key: named(dm, column) for column in columns}
    return {"dlt": answer} | {key: names[0] for key, names in found.items() if len(names) == 1}


def flagged_events(inquiry: Inquiry) -> dict[str, list[Observation]] | None:
    """By USUBJID. None if no variable marks them."""
    if not ((ae := inquiry.domains.get("AE")) and (choices := _flags(ae))):
        return None
    text = "Which variable of AE or SUPPAE marks an adverse event as a DLT?"
    answer = inquiry.ask("dlt_flag", (), text, choices | {"none": "None of them"})
    if answer is None or answer == "none":
        return None
    _require_parents(inquiry, ae, answer)
    inquiry.report.notes.append(
        f"An event marked in {answer} is a DLT. Having none is not “no DLT”."
    )
    meanings = {"dlt": ("dlt", "A DLT"), "other": (None, "Not a DLT, or not yet decided")}
    flagged = [
        each
        for each in ae.observations
        if inquiry.coded(each, answer, cells.parse_dlt, meanings) == "dlt"
    ]
    return by_subject(flagged)


def ask_if_it_stands(patients: Patients, record: Record, subject: Subject) -> None:
    """For someone with no marked event. The mark may have been taken back, or never entered."""
    if "dlt" in record.values or not (subject.patient and subject.patient.dlt.status == "dlt"):
        return
    text = f"{subject.subject_id} has a DLT on record, and AE marks none. Does it stand?"
    choices = {
        "stands": "Yes",
        "no_dlt": "No, they completed the window with no DLT",
        "not_evaluable": "No, and they are not evaluable",
    }
    answer = patients.inquiry.ask("dlt_stands", (text,), text, choices, lasting="once")
    if answer not in (None, "stands"):
        patients.give(record, subject.first, {"dlt": answer}, {})


def give_first(
    patients: Patients, record: Record, subject: Subject, flagged: list[Observation]
) -> None:
    """A patient has one DLT: the earliest."""
    inquiry, onsets = patients.inquiry, dict[Observation, date]()
    for each in flagged:
        if (onset := inquiry.period(each, "AESTDTC")) and onset.day:
            onsets[each] = onset.day
        elif onset:
            inquiry.refuse(each, "AESTDTC", "must be a whole date, since the event is a DLT")
    if not onsets or _is_late(inquiry, record, subject, *min(onsets.items(), key=lambda e: e[1])):
        return
    events = [Events(inquiry).described(e) for e in onsets if onsets[e] == min(onsets.values())]
    event = max(events, key=lambda each: each.fields["grade"] or 0)
    fields = event.fields | {"onset_on": onsets[event.observation]}
    patients.give(record, event.observation, {"dlt": "dlt"}, {})
    values = {key: fields[field] for key, field in DLT_DETAILS.items() if fields[field] is not None}
    if not (subject.patient and subject.patient.dlt.status == "dlt"):
        values["dlt_assessed_on"] = fields["onset_on"]
    variables = {key: event.variables[field] for key, field in DLT_DETAILS.items()}
    # A person's own account of the DLT comes first.
    values = {key: value for key, value in values.items() if key not in record.values}
    patients.give(record, event.observation, values, variables | {"dlt_assessed_on": "AESTDTC"})


def honour_evaluability(patients: Patients, records: Iterable[tuple[Record, Subject]]) -> None:
    """Someone who missed most doses has no DLT either, and must not count as clearing a dose."""
    inquiry = patients.inquiry
    if not (dm := inquiry.domains.get("DM")):
        return
    names = [name for name in free_variables(dm) if _is_of_evaluability(dm.titled(name))]
    # Beside a 2, a 1 may as well be No.
    yes = {name: ("Y", "EVALUABLE", "" if "2" in dm.values(name) else "1") for name in names}
    choices = {
        "not_evaluable": "They are not evaluable",
        "pending": "It is too early to say: read no result for them",
        "unread": "Nothing: their result stands",
    }
    for record, subject in records:
        for name in names if record.values.get("dlt") != "dlt" else ():
            if not subject.first.says(name, "", *yes[name]):
                said = subject.first[name][:60]
                text = f"What does “{said}” in {dm.titled(name)} say of those with no DLT?"
                answer = inquiry.ask("evaluable", (text,), text, choices, (subject.first, name))
                if answer != "unread":
                    record.values.pop("dlt", None)
                if answer == "not_evaluable":
                    patients.give(record, subject.first, {"dlt": answer}, {"dlt": name})


def _is_of_evaluability(title: str) -> bool:
    """An evaluable population is taken to be that for DLTs, unless it says what else it is for."""
    is_ours = OF_DLTS.search(title) or not _FOR_OTHER_ENDS.search(title)
    return bool(is_ours and OF_EVALUABILITY.search(title))


def window_start(inquiry: Inquiry, record: Record, subject: Subject) -> date | None:
    known, start = subject.patient, subject.started_on
    if inquiry.design.window_from != "first_dose":
        start = record.values.get("enrolled_on", known.details.enrolled_on if known else start)
    return start


def _is_late(
    inquiry: Inquiry, record: Record, subject: Subject, event: Observation, onset: date
) -> bool:
    known, start = subject.patient, window_start(inquiry, record, subject)
    if not start or onset <= inquiry.view.trial.window_end(start):
        return False
    if known and known.dlt.status == "dlt" and known.dlt.onset_on == onset:
        return False
    text = (
        f"The event marked as a DLT of {subject.subject_id} began after the DLT window. "
        "It counts as a DLT only if an investigator signs for it in BARD."
    )
    choices = {"event": "Import it as an adverse event"}
    if inquiry.ask("late_dlt", (subject.subject_id, onset), text, choices, (event, "AESTDTC")):
        inquiry.report.notes.append(text)
    return True


def _flags(dataset: Dataset | None) -> dict[str, str]:
    """Each variable that could be a DLT flag, with its label."""
    if dataset is None:
        return {}
    names = [name for name in free_variables(dataset) if not _OTHER_FLAGS.fullmatch(name)]
    titles = {name: dataset.titled(name) for name in names}
    likely = [name for name in names if OF_DLTS.search(titles[name])]
    names = likely + [name for name in names if _is_yes_or_no(dataset.values(name))]
    return {name: titles[name] for name in names[:_MOST_CHOICES]}


def _is_yes_or_no(texts: list[str]) -> bool:
    with suppress(ValueError):
        return bool([cells.parse_dlt(text) for text in texts])
    return False


def _require_parents(inquiry: Inquiry, dataset: Dataset, variable: str) -> None:
    for record in dataset.orphans:
        if record.says("QNAM", variable):
            inquiry.refuse(record, None, f"This {variable} belongs to no record of {dataset.name}.")
