"""Which part of the manual explains each page of the application."""

import re

from app.manual.book import HOME

_PLAN, _RUN, _TRIAL = r"/plans/\d+", r"/runs/\d+", "/trials/[^/]+"
_PATIENT = rf"{_TRIAL}/patients/\d+"
# The first whose pattern begins the page's address is taken.
PARTS = {
    f"{_PLAN}/designs/.+|/new-trial|/design-form": "design-settings",
    f"{_PLAN}/designs": "planning#comparators",
    f"{_PLAN}/scenarios": "planning#scenarios",
    f"{_PLAN}/population": "planning#population",
    f"{_PLAN}/calibration": "simulation#calibration",
    f"{_PLAN}/runs": "simulation#runs",
    f"({_PLAN}|{_RUN})/start": "conduct#starting",
    "/plans/import": "simulation#the-plan-file",
    f"/plans|{_RUN}/protocol": "planning#from-an-idea-to-a-protocol",
    _RUN: "planning#reading-the-results",
    "/calculator": "planning#the-calculator",
    f"{_PATIENT}/(adverse-events|dose-changes|measurements|follow-up)": "evidence#recording-it",
    f"{_PATIENT}/(dlt|response|grade2|scan)": "conduct#results",
    f"{_PATIENT}/first-dose": "conduct#cohorts-in-time",
    f"{_PATIENT}/(?!confirmation).+|{_TRIAL}/paper": "conduct#when-something-else-happens",
    f"{_TRIAL}(/enrol|/patients|$)": "conduct#the-coordinators-day",
    f"{_TRIAL}/slots": "conduct#slots",
    f"{_TRIAL}/meetings": "conduct#meetings",
    f"{_TRIAL}/(signatures|committee/countersign)": "conduct#several-signatures",
    f"{_TRIAL}/addenda": "conduct#addenda",
    f"{_TRIAL}/design": "conduct#amendments",
    f"{_TRIAL}/accept-faults": "deployment#when-verification-fails",
    f"{_TRIAL}/audit": "conduct#the-audit-trail",
    rf"{_TRIAL}/members/\d+/confirm": "accounts#after-a-reset",
    f"{_TRIAL}/access": "accounts#logs",
    f"{_TRIAL}/members": "conduct#people",
    f"{_TRIAL}/practice-copy|/trials$": "conduct#starting",
    f"{_TRIAL}/evidence": "evidence",
    f"{_TRIAL}/import/evidence": "files#importing-evidence",
    f"{_TRIAL}/import": "files#import",
    f"{_TRIAL}/export": "files#export",
    f"{_TRIAL}/redcap": "redcap",
    f"({_TRIAL})?/notices": "notices",
    f"({_TRIAL}|/account)/tokens": "rest#tokens",
    # What is left of a trial are the committee's acts and reports.
    _TRIAL: "conduct#the-committee",
    "/account/second-factor|/sign-in/code": "accounts#a-second-factor",
    "/single-sign-on": "accounts#single-sign-on",
    "/account|/people|/sign-in|/welcome": "accounts",
    "/api/docs": "rest",
}
_PATTERNS = [(re.compile(f"(?:{pattern})(?:/|$)"), part) for pattern, part in PARTS.items()]


def help_for(path: str) -> str:
    return next((f"{HOME}/{part}" for pattern, part in _PATTERNS if pattern.match(path)), HOME)
