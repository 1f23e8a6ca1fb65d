"""Rows of evidence, tersely, for patients who were enrolled 100 days ago."""

from datetime import timedelta

from tests.support.evidence import MEASURES
from tests.support.trials import days_ago

ONE, TWO, THREE = "SYN-001", "SYN-002", "SYN-003"


def day(number):
    return days_ago(100) + timedelta(days=number - 1)


def event(who=ONE, on=5, grade=2, term="Rash", **more):
    return {"subject_id": who, "term": term, "grade": grade, "onset_on": day(on), **more}


def change(kind, on, until=None, who=ONE, **more):
    ended_on = until and day(until)
    return {"subject_id": who, "kind": kind, "started_on": day(on), "ended_on": ended_on, **more}


def followed(covers, to, *who):
    return [{"subject_id": each, "covers": covers, "through": day(to)} for each in who or [ONE]]


def value(measure, visit, amount, who=ONE):
    unit = next(each.get("unit") for each in MEASURES if each["name"] == measure)
    return {"subject_id": who, "measure": measure, "visit": visit, "value": amount, "unit": unit}
