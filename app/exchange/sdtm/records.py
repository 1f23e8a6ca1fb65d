"""One record a patient, from DM, the first exposure, RS, the DLT flags and a file of patients."""

from collections.abc import Iterator, Mapping

from app.exchange.imports.records import Record, Source
from app.exchange.sdtm import demographics, dlts
from app.exchange.sdtm.departures import hold_against_departures
from app.exchange.sdtm.doses import FirstDoses
from app.exchange.sdtm.exposures import Exposure
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.patients import Line, Patients
from app.exchange.sdtm.responses import scans_of
from app.exchange.sdtm.subjects import Subject
from app.trials.record.state import folded


def records_of(
    inquiry: Inquiry,
    ours: Mapping[str, Subject],
    courses: Mapping[str, list[Exposure]],
    further: Source | None,
    listed: list[Record],
    everyone: Mapping[str, Subject],
) -> tuple[Patients, dict[str, Record]]:
    """By USUBJID. `listed` are the records of `further`, the file of patients."""
    elsewhere = set(further.mapping if further else ())
    patients = Patients(inquiry, list(_lines(inquiry, ours, courses, elsewhere)), further)
    with inquiry.apart():
        found = {patients.lines[each.row].observation["USUBJID"]: each for each in patients.read()}
    for key, record in found.items():
        # An answer may have said that this is another identifier of a patient.
        ours[key].recognise(record.subject_id, inquiry)
    unmatched = list(_join_listed(patients, found, listed, everyone))
    doses = FirstDoses(inquiry, (course[0] for course in courses.values()))
    flagged = dlts.flagged_events(inquiry)
    for key, record in found.items():
        if key in courses:
            _give_dose(patients, doses, record, ours[key], courses[key][0])
        elif variable := ours[key].untreated_by:
            given = {"dose_received": variable}
            patients.give(record, ours[key].first, dict.fromkeys(given, 0), given)
        if flagged and key in flagged:
            dlts.give_first(patients, record, ours[key], flagged[key])
        elif flagged is not None:
            dlts.ask_if_it_stands(patients, record, ours[key])
    everybody = [(record, ours[key]) for key, record in found.items()]
    dlts.honour_evaluability(patients, everybody)
    hold_against_departures(patients, everybody)
    _give_assignments(patients, [(found[key], ours[key]) for key in found if not ours[key].patient])
    return patients, found | {f"listed {record.subject_id}": record for record in unmatched}


def _lines(
    inquiry: Inquiry,
    ours: Mapping[str, Subject],
    courses: Mapping[str, list[Exposure]],
    elsewhere: set[str],
) -> Iterator[Line]:
    dm, has_new = inquiry.domains.get("DM"), not all(each.patient for each in ours.values())
    variables = demographics.variables_of(inquiry, dm, elsewhere) if dm else {}
    variables |= dlts.status_variables(inquiry, "dlt" in elsewhere, has_new)
    for key, subject in ours.items():
        texts = {
            column: demographics.value(subject.first, name) for column, name in variables.items()
        }
        named = {"subject_id": subject.subject_id}
        yield Line(subject.first, texts | named, variables | {"subject_id": "USUBJID"})
        if key in courses:
            first = courses[key][0].after or courses[key][0]
            day = {"first_dose_on": str(first.start.first)}
            yield Line(first.observation, named | day, dict.fromkeys(day, "EXSTDTC"))
    for scan in scans_of(inquiry, ours) if "RS" in inquiry.domains else ():
        observation = scan.observation
        texts = {
            "subject_id": ours[observation["USUBJID"]].subject_id,
            "response": observation[scan.variable],
            "response_assessed_on": str(scan.day),
            "visit": observation["VISIT"] or str(scan.day),
        }
        yield Line(observation, texts, {"response": scan.variable, "response_assessed_on": "RSDTC"})


def _join_listed(
    patients: Patients,
    found: Mapping[str, Record],
    listed: list[Record],
    everyone: Mapping[str, Subject],
) -> Iterator[Record]:
    """A file of patients may use either identifier. Gives its records of anybody else."""
    keys: dict[str, set[str]] = {}
    for key, subject in everyone.items():
        for name in (key, subject.subject_id, subject.first.peek("SUBJID")):
            keys.setdefault(folded(name), set()).add(key)
    left_out = 0
    for record in listed:
        key, *others = keys.get(folded(record.subject_id), {""})
        if others:
            patients.refuse(record.row, "subject_id", "is the SUBJID of several: write the USUBJID")
        elif key in found:
            given = ((name, value, record.rows[name]) for name, value in record.values.items())
            patients.join(found[key], given)
        elif key and "dose" not in record.values and record.values.get("dlt") != "dlt":
            left_out += 1
        else:
            record.subject_id = everyone[key].subject_id if key else record.subject_id
            yield record
    patients.inquiry.left_out(
        "rows of the file of patients for subjects who are left out", left_out
    )


def _give_dose(
    patients: Patients, doses: FirstDoses, record: Record, subject: Subject, first: Exposure
) -> None:
    """EX says what was received. Unless told otherwise, a new patient was assigned that."""
    level = None if first.amount is None else doses.level(first, subject)
    values: dict[str, object] = {}
    if level:
        values = {"dose_received": patients.design.doses[level - 1], "received_level": level}
    elif level == 0:
        values = {"dose_received": first.amount}
    if not subject.patient:
        if "dose" not in record.values and (
            assigned := doses.assigned(subject.demographics, level or 0, first)
        ):
            values["dose"] = assigned
        if "enrolled_on" not in record.values:
            patients.imply(record, "enrolled_on", "first_dose_on")
    patients.give(record, first.observation, values, dict.fromkeys(values, "EXDOSE"))


def _give_assignments(patients: Patients, new: list[tuple[Record, Subject]]) -> None:
    untold = [
        (record, subject.demographics)
        for record, subject in new
        if subject.demographics and "assignment" not in record.values
    ]
    kinds = (
        demographics.assignments_of(patients.inquiry, [dm for _, dm in untold]) if untold else {}
    )
    for record, dm in untold:
        if kind := kinds.get(demographics.arm_of(dm)):
            patients.give(record, dm, {"assignment": kind}, {"assignment": "ARM"})
