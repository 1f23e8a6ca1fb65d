"""Enrolling a patient, or recording a paper assignment: enter, check, confirm, print."""

from datetime import timedelta
from typing import Any

from fastapi import APIRouter, Request, Response

from app.errors import Refused
from app.trials import commands, queries
from app.trials.commands import Enrolled, requests
from app.trials.commands.enrolment import read_details
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.dosing import words
from app.trials.dosing.cautions import factor_caution
from app.trials.pages.actions import refused_page
from app.trials.pages.frame import PATIENT, TRIAL, ChosenPatient, Viewed, patient_url, trial_url
from app.trials.pages.inputs import (
    Input,
    Values,
    answers,
    detail_inputs,
    dose_options,
    eligibility_as_flag,
    initial_form,
    read_inputs,
    reason,
)
from app.trials.queries.slips import slips, spelling_slips
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.templating import redirect, render

router = APIRouter()
_PAPER = "Record a paper assignment"
_PSEUDONYM = "A pseudonym, such as the trial's subject number. Never a name or a date of birth."
_SUBJECT = Input("text", "subject_id", "Subject identifier", _PSEUDONYM)


def _inputs(view: View) -> list[Input]:
    return [_SUBJECT, *detail_inputs(view, randomized=bool(view.trial.arms))]


def _paper_inputs(view: View) -> list[Input]:
    trial = view.trial
    kinds = [pair for pair in words.ASSIGNMENTS.items() if trial.arms or pair[0] != "randomized"]
    return [
        _SUBJECT,
        *detail_inputs(view, randomized=False),
        Input("one", "dose", "Dose assigned", options=dose_options(trial.design)),
        Input("one", "assignment", "Assigned as", options=kinds, inline=True),
        reason("Why it was made on paper, and where the paper is filed."),
    ]


def _read(form: Form, inputs: list[Input]) -> Values:
    values = read_inputs(form, inputs)
    form.check()
    return eligibility_as_flag(values)


def _entry_page(request: Request, view: View, form: Form) -> Response:
    inputs, overview = _inputs(view), queries.overview(view)
    return render(
        request, "trials/enrol.html", view=view, form=form, inputs=inputs, overview=overview
    )


def _check_page(
    request: Request, view: View, form: Form, inputs: list[Input], **context: Any
) -> Response:
    rows = answers(form, inputs) + [("Site", view.access.site)] * bool(view.access.site)
    names = [each.name for each in inputs]
    context |= {"view": view, "form": form, "answers": rows, "names": names}
    return render(request, "trials/enrol_check.html", **context)


def _confirmed(request: Request, view: View, enrolled: Enrolled) -> Response:
    url = patient_url(view, enrolled.patient.subject_id, "/confirmation")
    if enrolled.created:
        return redirect(request, url, "The patient is enrolled.")
    return redirect(request, url, "This patient was enrolled already, as shown here.", "info")


@router.get(TRIAL + "/enrol")
def enrolment_form(request: Request, view: Viewed) -> Response:
    view.require("enrol")
    return _entry_page(request, view, initial_form(_inputs(view)))


@router.post(TRIAL + "/enrol")
def enrol(request: Request, session: DatabaseSession, view: Viewed, form: PostedForm) -> Response:
    view.require("enrol")
    step, code = form.value("step"), view.trial.code
    if step == "change":
        return _entry_page(request, view, form)
    with form.catching():
        enrolment = requests.Enrolment.model_validate(_read(form, _inputs(view)))
        if step == "confirm":
            try:
                enrolled, view = store.perform(
                    session, view.caller, code, commands.enrol, enrolment, form.value("offer")
                )
                return _confirmed(request, view, enrolled)
            except Refused as refusal:
                view = store.read(session, view.caller, code)
                if refusal.code != "dose_changed":
                    raise
        place = commands.check_enrolment(view, enrolment)
        details = read_details(view, enrolment)
        cautions = [
            *slips(view, enrolment.subject_id, details),
            *factor_caution(view.trial, enrolment.subject_id, details),
        ]
        context = {"place": place, "cautions": cautions, "warnings": queries.warnings(view)}
        return _check_page(request, view, form, _inputs(view), **context, changed=step == "confirm")
    return _entry_page(request, view, form)


def _paper_page(request: Request, view: View, form: Form) -> Response:
    if refusal := obstacle(view.trial, "record"):
        return refused_page(request, view, _PAPER, refusal, trial_url(view, "/patients"))
    return render(request, "trials/paper.html", view=view, form=form, inputs=_paper_inputs(view))


@router.get(TRIAL + "/paper")
def paper_form(request: Request, view: Viewed) -> Response:
    view.access.require("record")
    form = initial_form(_paper_inputs(view))
    # Unlike an enrolment, it was probably not made today.
    form.set("enrolled_on", None)
    return _paper_page(request, view, form)


@router.post(TRIAL + "/paper")
def record_paper(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    view.access.require("record")
    step = form.value("step")
    if step == "change":
        return _paper_page(request, view, form)
    with form.catching(rename={"dose_level": "dose"}):
        checking = step != "confirm"
        with store.transaction(session, view.caller, view.trial.code, preview=checking) as ledger:
            inputs = _paper_inputs(ledger)
            values = _read(form, inputs)
            values["dose_level"] = ledger.trial.level(values.pop("dose"))
            past = requests.PastAssignment.model_validate(values)
            enrolled = commands.record_paper_assignment(ledger, past)
        if checking and enrolled.created:
            made = enrolled.patient.enrolment
            cautions = [*made.warnings, *spelling_slips(view, past.subject_id, made.details)]
            context = {"place": None, "cautions": cautions, "warnings": [], "changed": False}
            return _check_page(request, view, form, inputs, **context)
        return _confirmed(request, ledger, enrolled)
    return _paper_page(request, view, form)


@router.get(PATIENT + "/confirmation")
def confirmation(request: Request, view: Viewed, patient: ChosenPatient) -> Response:
    """The assignment as it was made, under the design of that day."""
    trial = view.trial
    design = trial.design_at(patient.sequence)
    return render(
        request,
        "trials/confirmation.html",
        view=view,
        patient=patient,
        event=trial.events[patient.sequence - 1],
        design=design,
        window_end=patient.enrolment.details.enrolled_on + timedelta(design.dlt_window_days),
    )
