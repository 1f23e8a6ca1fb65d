"""A trial that decides with results pending, and what must hold of any such trial."""

from datetime import timedelta

from app.trials.record.replay import steps
from tests.support.trials import RULES, Scenario, days_ago

# The window is 40 days, so the dose may rise once each pending patient has had 10.
DESIGN = {"backfill": None, "factors": [], "dlt_window_days": 40}
ESCALATION = {"pending": {}, "max_patients": 30}


class Clocked(Scenario):
    """In memory, with a clock that the test moves."""

    def __init__(self, method="boin", escalation=(), **changes):
        escalation = ESCALATION | {"rule": RULES[method]} | dict(escalation)
        super().__init__(**DESIGN | changes, escalation=escalation)
        self.start = self.view.today

    def day(self, number):
        return self.start + timedelta(number)

    def go_to(self, number):
        self.wait((self.day(number) - self.view.today).days)
        return self

    def enrolment(self, subject_id=None, **fields):
        return super().enrolment(subject_id, **{"enrolled_on": self.view.today} | fields)

    def dlt(self, subject_id, status, **fields):
        return super().dlt(subject_id, status, **{"assessed_on": self.view.today} | fields)

    def response(self, subject_id, status, **fields):
        return super().response(subject_id, status, **{"assessed_on": self.view.today} | fields)

    def with_one_pending(self, **fields):
        """Day 40. Two have had no DLT, and SYN-003 began on day 35: the wait ends on day 45."""
        dosed = {"first_dose_on": self.day(0)}
        first = [self.enrol(**dosed), self.enrol(**dosed)]
        self.go_to(35).enrol(**fields)
        self.go_to(40)
        for subject_id in first:
            self.dlt(subject_id, "no_dlt")
        return self


def stored_with_one_pending(session, user, days, **options):
    return one_pending(Scenario(session, user, **DESIGN, escalation=ESCALATION, **options), days)


def one_pending(trial, days):
    """Two have had no DLT, and SYN-003 began this many days ago."""
    trial.treat("NN")
    trial.enrol(enrolled_on=days_ago(days))
    return trial


def assert_rises_were_earned(state):
    """From the patients' own dates, and never by asking the engine."""
    if not any(version.design.escalation.pending for version in state.versions):
        return
    last = None
    for then, event in steps(state.events):
        fact, rules = event.payload, then.design.escalation.pending
        if fact.kind != "decided":
            continue
        assert (fact.as_of is None) == (rules is None)
        if rules is None:
            continue
        assert (last or fact.as_of) <= fact.as_of <= then.day_of(event.at), "a date out of order"
        last, window, dose = fact.as_of, then.design.dlt_window_days, then.open_cohort.dose_id
        rises = fact.cohort and then.level(fact.cohort.dose_id) > then.cohort_level
        if not rises or fact.origin == "imported" or then.cohort.titration:
            continue
        here = [p for p in then.patients.values() if p.treatment.counts_at_id == dose]
        results = [p.dlt.status for p in here if p.dlt.status != "not_evaluable"]
        assert len(results) - results.count("pending") >= rules.min_complete * len(results)
        for patient in (p for p in here if p.dlt.status == "pending"):
            start = then.start_of(patient.details) or fact.as_of
            days = max(0, (fact.as_of - start).days)
            assert rules.min_follow_up * window <= days <= window, "a rise without its follow-up"
