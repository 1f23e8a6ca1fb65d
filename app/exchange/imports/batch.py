"""A file's patients, entered in the order in which they came, and what that had to assume."""

import re
from collections import Counter, defaultdict
from datetime import date

from app.dates import format_date
from app.errors import Invalid, Refused
from app.exchange.imports import skips
from app.exchange.imports.entry import Entry, level_of
from app.exchange.imports.records import Record
from app.trials import commands
from app.trials.commands import requests
from app.trials.dosing.standing import holds_cohort_place
from app.trials.record.state import folded

GUESSED_ENCODING = "The file is read as Windows-1252. If a letter is wrong, save it as UTF-8."


def enter_all(entry: Entry, records: list[Record], arms: tuple[int, ...]) -> None:
    """Known patients first, so that their new results count in the decisions that followed."""
    known = {folded(patient.subject_id): patient for patient in entry.ledger.patients}
    new: dict[bool, list[Record]] = defaultdict(list)
    for record in records:
        if patient := known.get(folded(record.subject_id)):
            entry.update(record, patient)
        else:
            new[record.values.get("assignment") == "randomized"].append(record)
    for record in _in_order_of_enrolment(new[False]):
        entry.add(record)
    if new[True] and (entry.ledger.trial.arm_ids or _open_stage_two(entry, new[True], arms)):
        for record in _in_order_of_enrolment(new[True]):
            entry.add(record)


def _in_order_of_enrolment(records: list[Record]) -> list[Record]:
    """On one day, by the cohort's number; a patient who has none stays after the row above."""
    places, cohort = {}, 0
    for record in records:
        if number := re.search("[0-9]+", record.values.get("cohort", "")):
            cohort = int(number[0])
        places[record.row] = record.values.get("enrolled_on", date.max), cohort
    return sorted(records, key=lambda record: places[record.row])


def _open_stage_two(entry: Entry, randomized: list[Record], arms: tuple[int, ...]) -> bool:
    source, stage2 = entry.source, entry.ledger.trial.design.randomization
    if source.report.problems:
        return False
    seen = sorted({level for record in randomized if (level := level_of(record))})
    source.report.arms = sorted(set(arms)) or seen
    # An arm that has had no patient yet leaves no trace in the file.
    if not arms and stage2 and len(seen) < stage2.arms:
        source.report.arms = []
        text = f"The design has {stage2.arms} arms, and the file shows fewer. Say which they are."
        source.ask("arms", text)
        return False
    try:
        request = requests.PastArms(levels=tuple(source.report.arms), reason=f"{entry.origin}.")
        commands.import_arms(entry.ledger, request)
    except ValueError:
        source.ask("arms", "The arms must be one to five of the trial's levels.")
    except (Invalid, Refused) as error:
        causes = [f"The arms {fault.message}." for fault in error.faults] or [error.message]
        if error.code == "level_forbidden":
            causes += skips.way_to_stage_two(entry.ledger, source.report.arms)
        source.refuse(randomized[0].row, "assignment", " ".join(causes))
    return not source.report.problems


def assumptions(entry: Entry, records: list[Record]) -> list[str]:
    notes, mapping, ledger = [], entry.source.mapping, entry.ledger
    if any(entry.is_new(ledger.patient(record.subject_id)) for record in records):
        if "dlt" not in mapping:
            notes.append("No column is read as DLT, so every new patient's result is pending.")
        if not any("assignment" in record.values for record in records):
            kind = "randomized" if ledger.trial.arm_ids else "escalation"
            notes.append(f"The file gives no assignments, so new patients count as {kind}.")
        if "cohort" not in mapping and not ledger.trial.arm_ids:
            notes.append("The file gives no cohorts, so they are filled in order of enrolment.")
        if "enrolled_on" not in mapping:
            notes.append("The file has no date of enrolment, so the first dose's stands for it.")
        escalation = ledger.trial.design.escalation
        least, most = escalation.cohort_size, escalation.max_cohort_size or escalation.cohort_size
        size = f"{least} to {most}" if most > least else least
        cohorts = Counter(
            p.enrolment.cohort
            for p in ledger.patients
            if holds_cohort_place(p) and p.dlt.status != "not_evaluable"
        )
        notes += [
            f"Cohort {number} has {patients} patients, where the design has {size}."
            for number, patients in cohorts.items()
            if patients > most
        ]
    # Saving a CSV file from Excel turns 007 into 7, which would enter the patient twice.
    for record in records:
        if entry.is_new(ledger.patient(record.subject_id)):
            for other in ledger.lookalikes(record.subject_id)[:1]:
                notes.append(f"{record.subject_id} is added as another patient than {other}.")
    if entry.source.table.encoding_guessed:
        notes.append(GUESSED_ENCODING)
    if entry.undated:
        today = format_date(ledger.today)
        notes.append(f"Results with no date ({entry.undated}) are dated today, {today}.")
    if entry.undated_dlts:
        notes.append(f"DLTs with no date ({entry.undated_dlts}) are dated at their window's end.")
    if entry.kept:
        notes.append(f"Recorded results that the file leaves empty ({entry.kept}) are kept.")
    return notes
