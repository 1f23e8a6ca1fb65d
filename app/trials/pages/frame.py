"""What every page of a trial shares: finding the trial, addresses, and the words for templates."""

from collections.abc import Callable
from functools import partial
from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, Response

from app.accounts.dependencies import SignedIn
from app.errors import NotFound
from app.reports.estimates import exact_interval
from app.trials import queries
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.dosing.cautions import obd_cautions
from app.trials.pages.explanation import explain
from app.trials.record.state import Patient, Trial
from app.trials.storage import access_log, store
from app.web.dependencies import DatabaseSession
from app.web.templating import environment

TRIAL = "/trials/{code}"
# A patient's number is that of their enrolment event, which keeps identifiers out of addresses,
# and so out of a proxy's log and a browser's history.
PATIENT = TRIAL + "/patients/{number:int}"
DECISION = TRIAL + "/decisions/{sequence:int}"
# A longer name, left whole, would not fit on a phone.
_LONGEST_WHOLE = 32


def _viewed(session: DatabaseSession, user: SignedIn, code: str) -> View:
    return store.read(session, Caller.on_page(user), code)


Viewed = Annotated[View, Depends(_viewed)]


def _logger(session: DatabaseSession, view: Viewed) -> Callable[[Response], Response]:
    return partial(access_log.logged, session, view)


def unlogged(reply: Response) -> Response:
    """For a handler that a program calls by itself, when no file leaves."""
    return reply


Logged = Annotated[Callable[[Response], Response], Depends(_logger)]


def _chosen_patient(view: Viewed, number: int) -> Patient:
    for patient in view.patients:
        if patient.sequence == number:
            return patient
    raise NotFound("The trial has no such patient.")


ChosenPatient = Annotated[Patient, Depends(_chosen_patient)]


def trial_url(view: View, path: str = "") -> str:
    return f"/trials/{quote(view.trial.code, safe='')}{path}"


def patient_url(view: View, subject_id: str, path: str = "") -> str:
    return trial_url(view, f"/patients/{view.patient(subject_id).sequence}{path}")


def _keep_doses_whole(text: str, trial: Trial) -> str:
    """So that no line ends in the middle of "DL3 · 50 mg"."""
    for name in map(trial.design.level_name, range(1, trial.design.levels + 1)):
        space = " " if len(name) <= _LONGEST_WHOLE else " · "
        text = text.replace(name, name.replace(space, space.replace(" ", "\u00a0")))
    return text


environment.filters["keep_doses_whole"] = _keep_doses_whole
environment.tests["grave"] = queries.is_grave
environment.globals.update(
    trial_url=trial_url,
    patient_url=patient_url,
    trial_words=words,
    stage_of=queries.stage_of,
    exact_interval=exact_interval,
    obd_cautions=obd_cautions,
    explain_place=explain,
)
