"""A simulated plan and a trial part of the way through. Every name and result is synthetic."""

from dataclasses import replace
from datetime import timedelta
from typing import Literal, NamedTuple

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.demo import week
from app.plans.handover import Choice, start_trial, trial_request
from app.plans.runs import start_run
from app.plans.saved import create_plan
from app.simulation.files import presets
from app.simulation.plan import Plan
from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger
from app.trials.record.chain import Actor
from app.trials.storage import store

CODE = "DEMO-1"
_FACTORS = {"ECOG status": ["0", "1"], "Prior lines": ["1 or 2", "3 or more"], "Sex": ["F", "M"]}
_SYNTHETIC = Caller(Actor(user_id=None, token_id=None, name="Synthetic demo data"), "page", "token")


class _Patient(NamedTuple):
    days_ago: int
    dlt: Literal["dlt", "no_dlt", "not_evaluable"] | None
    response: Literal["response", "no_response"] | None = "no_response"


# The engine gives each dose. The committee decides after every group but the last.
_GROUPS = (
    (_Patient(205, "no_dlt"), _Patient(198, "no_dlt", "response"), _Patient(190, "no_dlt")),
    (
        _Patient(155, "no_dlt"),
        _Patient(150, "no_dlt", "response"),
        _Patient(143, "no_dlt"),
        _Patient(135, "no_dlt"),
    ),
    (
        _Patient(108, "no_dlt", "response"),
        _Patient(101, "dlt"),
        _Patient(95, "no_dlt", "response"),
        _Patient(88, "no_dlt"),
        _Patient(76, "not_evaluable"),
    ),
    (
        _Patient(56, "no_dlt", "response"),
        _Patient(47, "no_dlt"),
        _Patient(38, "no_dlt", None),
        _Patient(24, None, None),
        _Patient(9, None, None),
    ),
)


def seed_demo(session: Session, user: User) -> None:
    saved = create_plan(session, user, _plan())
    choice = Choice(saved.id, saved.plan, 1, start_run(session, user, saved.id))
    title = "Synthetic demonstration: no real patients"
    request = trial_request(choice, code=CODE, title=title, practice=True)
    start_trial(session, user, Caller.on_page(user), choice, request)
    with store.transaction(session, Caller.on_page(user), CODE) as own:
        # The history is not put in the user's name: they entered and signed none of it.
        ledger = replace(own, caller=_SYNTHETIC)
        week.name_measures(ledger)
        for position, group in enumerate(_GROUPS):
            if position:
                meeting = week.meet(ledger, group[0].days_ago + 2)
                decision = requests.Decision(sequence=ledger.trial.sequence, meeting=meeting)
                commands.decide(ledger, decision)
            for subject_id, patient in [(_enrol(ledger, each), each) for each in group]:
                _record(ledger, subject_id, patient)
                week.record_evidence(ledger, ledger.patient(subject_id))
        week.hold_slots(ledger)


def _plan() -> Plan:
    """The paper's BOIN designs, with factors named as a protocol would name them."""
    plan = presets()["paper-boin"].model_dump()
    for design in plan["designs"]:
        for factor, (name, levels) in zip(design["factors"], _FACTORS.items(), strict=True):
            factor.update(name=name, levels=levels)
    mixes = plan["population"]["factors"].values()
    plan["population"]["factors"] = dict(zip(_FACTORS, mixes, strict=True))
    return Plan.model_validate(plan | {"name": "Synthetic demonstration plan", "trials": 10_000})


def _enrol(ledger: Ledger, patient: _Patient) -> str:
    number = len(ledger.trial.patients) + 1
    request = requests.Enrolment(
        subject_id=f"SYN-{number:03}",
        enrolled_on=ledger.today - timedelta(patient.days_ago),
        first_dose_on=ledger.today - timedelta(patient.days_ago),
        site=f"Demo site {'AB'[number % 2]}",
        factors={
            name: levels[number * 3 >> bit & 1]
            for bit, (name, levels) in enumerate(_FACTORS.items(), 1)
        },
    )
    return commands.enrol(ledger, request).patient.subject_id


def _record(ledger: Ledger, subject_id: str, patient: _Patient) -> None:
    enrolled_on = ledger.today - timedelta(patient.days_ago)
    end = ledger.trial.window_end(enrolled_on)
    if patient.dlt:
        day = end if patient.dlt == "no_dlt" else enrolled_on + timedelta(12)
        dlt = requests.DltResult(status=patient.dlt, assessed_on=day)
        if patient.dlt == "dlt":
            details = {"term": "Febrile neutropenia", "grade": 3, "related": True}
            dlt = requests.DltResult.model_validate(dict(dlt) | details | {"onset_on": day})
        commands.record_dlt(ledger, subject_id, dlt)
    if patient.response:
        response = requests.ResponseResult(status=patient.response, assessed_on=end)
        commands.record_response(ledger, subject_id, response)
