"""Terse designs and histories for tests of the rules."""

from app.engine.base.participants import Participant
from app.engine.design import Design
from app.engine.stage1.answers import Cohort, StageOne
from tests.support.trials import RULES, SEEKING_RULES

DOSES = [10, 20, 50, 100, 200]
_LETTERS = {
    "N": {"dlt": "no_dlt"},
    "T": {"dlt": "dlt"},
    "P": {},
    "R": {"dlt": "no_dlt", "response": "response"},
    "G": {"dlt": "no_dlt", "grade2": True},
    "X": {"dlt": "not_evaluable"},
}


def design(method="boin", rule=None, escalation=None, **rest):
    rule = (RULES | SEEKING_RULES)[method] | (rule or {})
    return Design.model_validate(
        {"doses": DOSES, "escalation": {"rule": rule, **(escalation or {})}} | rest
    )


def stage(design, history, places=3, titration=False, **more):
    """ "1NRN 1bT 2NP": cohorts in order, the last one open; "b" marks backfill patients."""
    groups = [(int(word[0]), word[1:]) for word in history.split()]
    last = max(index for index, (_, letters) in enumerate(groups) if "b" not in letters)
    patients = [
        Participant(
            level, "backfill" if "b" in letters else "escalation", index == last, **_LETTERS[x]
        )
        for index, (level, letters) in enumerate(groups)
        for x in letters.removeprefix("b")
    ]
    cohort = Cohort(groups[last][0], places, titration)
    return StageOne.from_patients(design, patients, cohort, **more)


def codes(answer):
    return [reason.code for reason in answer.reasons]
