"""A trial that decides with results pending, in memory, whose clock the test moves."""

from datetime import timedelta

from tests.support.trials import RULES, Scenario


class Clocked(Scenario):
    """Its window is 40 days, so the dose may rise once each pending patient has had 10."""

    def __init__(self, method="boin", escalation=(), **changes):
        escalation = {"rule": RULES[method], "pending": {}, "max_patients": 30} | dict(escalation)
        plain = {"backfill": None, "factors": [], "dlt_window_days": 40}
        super().__init__(**plain | changes, escalation=escalation)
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
