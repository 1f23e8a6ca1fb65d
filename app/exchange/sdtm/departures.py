"""“No DLT” clears a dose, which is in doubt for someone who died or left within the window."""

import re
from collections.abc import Iterable, Iterator
from datetime import date

from app.exchange.imports.records import Record
from app.exchange.sdtm.datasets import Observation, by_subject
from app.exchange.sdtm.dlts import window_start
from app.exchange.sdtm.patients import Patients
from app.exchange.sdtm.subjects import Subject

_NO_DEPARTURE = re.compile(r"(?i)^completed|obtained|randomi[sz]ed|enrol|entered|eligibility")
_CHOICES = {"not_evaluable": "Not evaluable", "stands": "No DLT, as the protocol counts it"}


def hold_against_departures(patients: Patients, records: Iterable[tuple[Record, Subject]]) -> None:
    inquiry = patients.inquiry
    sources = filter(None, (inquiry.domains.get("AE"), inquiry.disposition))
    theirs = by_subject(each for dataset in sources for each in dataset.observations)
    for record, subject in records:
        known, start = subject.patient, window_start(inquiry, record, subject)
        if not start or record.values.get("dlt", known and known.dlt.status) != "no_dlt":
            continue
        end = inquiry.view.trial.window_end(start)
        for each, variable, what in _departures(subject, theirs.get(subject.first["USUBJID"], [])):
            period = inquiry.period(each, variable)
            if not (period and period.first < end and start <= period.last):
                continue
            when = "within" if period.first > date.min and period.last < end else "perhaps within"
            text = (
                f"{subject.subject_id} is given as having no DLT, but {what}, {when} the DLT "
                "window. What is their result?"
            )
            about = subject.subject_id, what, period.first, start
            if inquiry.ask("departure", about, text, _CHOICES, (each, variable)) == "not_evaluable":
                record.values.pop("dlt", None)
                patients.give(record, each, {"dlt": "not_evaluable"}, {"dlt": variable})
            break


def _departures(
    subject: Subject, observations: list[Observation]
) -> Iterator[tuple[Observation, str, str]]:
    """Each with the variable that dates it."""
    if (dm := subject.demographics) and (dm.says("DTHFL", "Y") or dm["DTHDTC"]):
        yield dm, "DTHDTC", "died"
    for each in observations:
        if each.dataset.domain == "AE":
            if each.says("AETOXGR", "5") or each.says("AEOUT", "FATAL") or each.says("AESDTH", "Y"):
                yield each, "AESTDTC", "had an adverse event that proved fatal"
        elif each.says("DSCAT", "", "DISPOSITION EVENT"):
            reason = each["DSDECOD"] or each["DSTERM"]
            if not _NO_DEPARTURE.search(reason):
                yield each, "DSSTDTC" if each["DSSTDTC"] else "DSDTC", f"left (“{reason[:60]}”)"
