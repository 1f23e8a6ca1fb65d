"""Enrolling a patient, or recording a paper assignment: enter, check, confirm, print."""

from dataclasses import replace
from typing import Any

from fastapi import Request, Response

from app.errors import Refused
from app.trials import commands, queries
from app.trials.commands import Enrolled, requests
from app.trials.commands.enrolment import read_details
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.dosing import words
from app.trials.pages.actions import refused_page
from app.trials.pages.explanation import leading_reasons
from app.trials.pages.frame import PATIENT, TRIAL, ChosenPatient, Viewed, patient_url, trial_url
from app.trials.pages.inputs import (
    SUBJECT,
    Input,
    Values,
    answers,
    detail_inputs,
    dose_input,
    eligibility_as_flag,
    initial_form,
    read_inputs,
    reason,
)
from app.trials.pages.places import last_day_with_a_place
from app.trials.pages.slots import holdings, numbered_slot, slot_form
from app.trials.queries.slips import reminders, site_slips
from app.trials.record.events import DetailsCorrected
from app.trials.record.patient import window_end
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.heavy import light
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()
_PAPER = "Record a paper assignment"


def _inputs(view: View) -> list[Input]:
    return [SUBJECT, *detail_inputs(view, randomized=bool(view.trial.arm_ids))]


def _paper_inputs(view: View) -> list[Input]:
    trial = view.trial
    kinds = [pair for pair in words.ASSIGNMENTS.items() if trial.arm_ids or pair[0] != "randomized"]
    return [
        SUBJECT,
        *detail_inputs(view, randomized=False),
        dose_input(trial, "Dose assigned"),
        Input("one", "assignment", "Assigned as", options=kinds, inline=True),
        reason("Why it was made on paper, and where the paper is filed."),
    ]


def _read(form: Form, inputs: list[Input]) -> Values:
    values = read_inputs(form, inputs)
    form.check()
    return eligibility_as_flag(values)


def _entry_page(request: Request, view: View, form: Form) -> Response:
    overview, slot = queries.overview(view), view.trial.slot_of(form.value("subject_id"))
    slot = slot if slot and view.access.covers(slot.site) else None
    if slot:
        place = queries.next_patient(view.trial, None, slot.subject_id)
        overview = replace(overview, next_patient=place)
    last_day = None if overview.next_patient.assignment else last_day_with_a_place(view)
    context: Values = {"inputs": _inputs(view), "overview": overview, "last_day": last_day}
    context |= {"slot": slot, "holdings": [] if slot else holdings(view)}
    return render(request, "trials/enrol.html", view=view, form=form, **context)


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
@light
def enrolment_form(request: Request, view: Viewed, slot: int | None = None) -> Response:
    view.require("enrol")
    held = None if slot is None else numbered_slot(view, slot)
    return _entry_page(request, view, slot_form(_inputs(view), held))


@router.post(TRIAL + "/enrol")
@light
def enrol(request: Request, session: DatabaseSession, view: Viewed, form: PostedForm) -> Response:
    view.require("enrol")
    step, code = form.value("step"), view.trial.code
    if step == "change":
        return _entry_page(request, view, form)
    with form.catching(), leading_reasons():
        enrolment = requests.Enrolment.model_validate(_read(form, _inputs(view)))
        if step == "confirm":
            try:
                enrolled, view = store.perform(
                    session, view.caller, code, commands.enrol, enrolment, form.value("offer")
                )
                return _confirmed(request, view, enrolled)
            except Refused as refusal:
                view = store.read(session, view.caller, code)
                if isinstance(refusal, commands.NoPlace):
                    # The last page showed a dose.
                    form.add_error("", "This patient has not been enrolled, and has no dose.")
                if refusal.code != "dose_changed":
                    raise
        place = commands.check_enrolment(view, enrolment)
        slot = view.trial.slot_of(enrolment.subject_id)
        if slot and not enrolment.site:
            form.set("site", slot.site)
        context = {"place": place, "slot": slot, **_before_enrolling(view, enrolment)}
        return _check_page(request, view, form, _inputs(view), **context, changed=step == "confirm")
    return _entry_page(request, view, form)


def _before_enrolling(view: View, enrolment: requests.Enrolment) -> Values:
    """The grave warnings stand apart from the rest."""
    broken = [] if view.intact else queries.warnings(view)[:1]
    notices = dict.fromkeys([*broken, *commands.enrolment_warnings(view, enrolment)])
    grave = [each for each in notices if queries.is_grave(each, view.trial)]
    cautions = [*reminders(view, read_details(view, enrolment))]
    return {"warnings": grave, "cautions": cautions + [n for n in notices if n not in grave]}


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
            notices = [queries.Notice(**vars(each)) for each in made.warnings]
            grave = [each for each in notices if queries.is_grave(each, view.trial)]
            cautions = [*(n for n in notices if n not in grave), *site_slips(view, made.details)]
            context = {"place": None, "cautions": cautions, "warnings": grave, "changed": False}
            return _check_page(request, view, form, inputs, **context)
        return _confirmed(request, ledger, enrolled)
    return _paper_page(request, view, form)


@router.get(PATIENT + "/confirmation")
@light
def confirmation(request: Request, view: Viewed, patient: ChosenPatient) -> Response:
    """The assignment as it was made, under the design of that day."""
    trial = view.trial
    ladder, details = trial.ladder_at(patient.sequence), patient.enrolment.details
    design = ladder.design
    facts = (event.payload for event in patient.history)
    return render(
        request,
        "trials/confirmation.html",
        view=view,
        patient=patient,
        event=trial.events[patient.sequence - 1],
        design=design,
        level=ladder.level(patient.dose_id),
        window_end=window_end(design, details),
        corrected=any(isinstance(f, DetailsCorrected) and not f.adds_first_dose for f in facts),
    )
