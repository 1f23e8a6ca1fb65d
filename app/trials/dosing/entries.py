"""Entries that are allowed, but doubtful: a date, a site or a result. They only warn."""

import re
from collections.abc import Iterator
from datetime import date
from difflib import SequenceMatcher
from functools import lru_cache

from app.dates import format_date
from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.trials.dosing import rostering, words
from app.trials.record import events
from app.trials.record.events import Details
from app.trials.record.evidence import FATAL, present_entries
from app.trials.record.state import Patient, Trial, folded

# Data entry lags, but not by this much.
_MOST_YEARS_AGO = 5
_MOST_DAYS_OUT_OF_ORDER = 90
# One wrong letter in five.
_ALIKE = 0.8
_REVIEWS: tuple[type[events.Fact], ...] = (
    events.Decided,
    events.ArmsChosen,
    events.LookTaken,
    events.FlagAcknowledged,
    events.Reinstated,
)
_SITE_FACTOR = re.compile(
    r"((study|trial|clinical) ?)?(site|centre|center)( ?(id|name|code|number))?"
)


def date_cautions(
    trial: Trial, details: Details, kind: Assignment, today: date
) -> Iterator[Reason]:
    day = details.enrolled_on
    dated = f"The date of enrolment, {format_date(day)}, is"
    latest = max((each.details.enrolled_on for each in trial.patients.values()), default=day)
    results_on = max(_results_behind(trial, kind), default=day)
    decided_on = trial.decided_as_of or day
    if today.year - day.year > _MOST_YEARS_AGO:
        yield Reason("doubtful_date", f"{dated} over {_MOST_YEARS_AGO} years ago. Check the year.")
    elif day < results_on:
        text = f"{dated} before the results on which this dose rests ({format_date(results_on)})."
        yield Reason("doubtful_date", f"{text} Check the date.")
    elif kind != "randomized" and trial.design.escalation.pending and day < decided_on:
        text = f"{dated} before that of the last decision ({format_date(decided_on)})."
        yield Reason("doubtful_date", f"{text} Check the date.")
    elif (latest - day).days > _MOST_DAYS_OUT_OF_ORDER:
        text = f"{dated} {(latest - day).days:,} days before that of an earlier patient."
        yield Reason("doubtful_date", f"{text} Check the date.")


def _results_behind(trial: Trial, kind: Assignment) -> Iterator[date]:
    """The days of the DLT results that the decision behind such a place waited for."""
    for patient in trial.patients.values():
        if kind == "randomized":
            behind = not patient.randomized
        else:
            earlier = 0 < (patient.enrolment.cohort or 0) < trial.cohort_number
            behind = (
                kind == "escalation" and earlier and patient.dlt_since <= trial.open_cohort.sequence
            )
        if behind and patient.dlt.assessed_on:
            yield patient.dlt.assessed_on


def site_cautions(subject_id: str, details: Details) -> Iterator[Reason]:
    for name, value in details.factors.items() if details.site else ():
        if _is_site(name) and isinstance(value, str) and _bare(value) != _bare(details.site or ""):
            text = f"{subject_id} is at {details.site}, but the factor {name} is {value}."
            yield Reason("site_disagrees", f"{text} Balancing uses the factor.")


def similar_site_cautions(trial: Trial, details: Details) -> Iterator[Reason]:
    """Where the arms are balanced by site, a misspelt one changes the draw."""
    if not (details.site and rostering.balances_sites(trial.design)):
        return
    sites = dict.fromkeys(each.details.site for each in reversed(trial.patients.values()))
    known = {folded(site): site for site in sites if site}
    if folded(details.site) in known:
        return
    if alike := sorted(site for site in known.values() if _resemble(site, details.site)):
        text = (
            f"This is the first patient at {details.site}, which resembles {words.listed(alike)}. "
            "The arms are balanced by site, and it counts as another. Correct it if it is misspelt."
        )
        yield Reason("similar_site", text)


def _resemble(site: str, other: str) -> bool:
    one, two = _bare(site), _bare(other)
    if re.findall(r"[1-9]\d*", one) != re.findall(r"[1-9]\d*", two):
        return False
    return sorted(one) == sorted(two) or SequenceMatcher(None, one, two).ratio() >= _ALIKE


@lru_cache(maxsize=256)
def _is_site(factor: str) -> bool:
    return bool(_SITE_FACTOR.fullmatch(folded(factor).replace("_", " ")))


def _bare(site: str) -> str:
    return folded(site).removeprefix("site").strip()


def result_cautions(trial: Trial, patient: Patient) -> Iterator[Reason]:
    left, end = patient.withdrawn_on, trial.window_end_of(patient.details)
    if left and end and left < end and patient.dlt.status == "no_dlt":
        text = (
            f"{patient.subject_id} counts as having no DLT, but withdrew on {format_date(left)}, "
            f"before the window ended on {format_date(end)}. Unless they were followed to its "
            "end, record them as not evaluable."
        )
        yield Reason("no_dlt_after_withdrawal", text)
    given = patient.treatment
    if given.status == "left_out" and patient.dlt.status == "dlt" and not trial.stage1_ended:
        above = trial.design.doses[trial.cohort_level :]
        if not above or (given.received or 0) < above[0]:
            text = f"{patient.subject_id} had a DLT at {words.received(trial, given)}"
            yield Reason("dlt_left_out", f"{text}, which is left out of the counts.")
    if patient.dlt.status == "not_evaluable" and _had_dlt_until_lately(trial, patient):
        text = (
            f"The DLT of {patient.subject_id} was changed to “not evaluable”, and no longer "
            "counts. A patient who had a DLT is usually evaluable."
        )
        yield Reason("dlt_not_evaluable", text)


def dlt_cautions(trial: Trial, patient: Patient) -> Iterator[Reason]:
    dlt, whose = patient.dlt, f"The DLT of {patient.subject_id}"
    end = trial.window_end_of(patient.details)
    if end and trial.is_after_window(patient.details, dlt) and not patient.late_dlt_signed:
        day = format_date(dlt.onset_on or dlt.assessed_on or end)
        when = f"began on {day}" if dlt.onset_on else f"was assessed on {day}"
        how = "Correct it" if dlt.onset_on else "Give its onset"
        text = f"{whose} {when}, after the window ended on {format_date(end)}, and counts."
        yield Reason("dlt_after_window", f"{text} {how}, or have an investigator sign for it.")
    if dlt.related is False and not trial.stage1_ended:
        yield Reason("dlt_unrelated", f"{whose} is said to be unrelated to the drug, and counts.")


def undone_dlt_cautions(trial: Trial, patient: Patient) -> Iterator[Reason]:
    """Until a decision has been taken on the change, or a flag that it raised is acknowledged."""
    was = [
        e
        for e in patient.history
        if e.payload.kind == "dlt_recorded" and e.payload.new.status == "dlt"
    ]
    if not was or patient.dlt.status not in ("no_dlt", "pending"):
        return
    taken = map(trial.last, _REVIEWS)
    if all(found[0].sequence < patient.dlt_since for found in taken if found):
        signed = any(event.signature for event in was)
        whose = f"The DLT of {patient.subject_id}{', which an investigator signed for,' * signed}"
        change = "retracted" if patient.dlt.status == "pending" else "changed to “no DLT”"
        code = "signed_dlt_undone" if signed else "dlt_undone"
        yield Reason(code, f"{whose} was {change}, and no longer counts.")


def death_cautions(trial: Trial, patient: Patient) -> Iterator[Reason]:
    end = trial.window_end_of(patient.details) or date.max
    for entry in present_entries(patient.evidence).values() if patient.dlt.status != "dlt" else ():
        if entry.type != "adverse_event" or entry.grade != FATAL:
            continue
        if entry.related is not False and entry.onset_on <= end:
            text = (
                f"{patient.subject_id} had a fatal event within the DLT window ({entry.term}), "
                "and no DLT counts. Record the DLT, or that the event was unrelated."
            )
            yield Reason("death_without_dlt", text)


def _had_dlt_until_lately(trial: Trial, patient: Patient) -> bool:
    """A decision taken since has seen the change."""
    facts = (event.payload for event in patient.history)
    had = any(fact.kind == "dlt_recorded" and fact.old.status == "dlt" for fact in facts)
    return had and patient.dlt_since > trial.open_cohort.sequence
