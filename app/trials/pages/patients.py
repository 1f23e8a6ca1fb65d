"""The list of a trial's patients, and each patient's page."""

from fastapi import Request, Response

from app.trials import queries
from app.trials.dosing import windows
from app.trials.pages.actions import add_patient_actions
from app.trials.pages.frame import PATIENT, TRIAL, ChosenPatient, Viewed
from app.trials.pages.inputs import initial_form
from app.trials.pages.offers import Scene, offered
from app.trials.pages.patient_actions import FIRST_DOSE, OTHERS
from app.trials.pages.places import last_day_with_a_place
from app.trials.pages.result_actions import (
    LATER_SCAN,
    RESULT_NAMES,
    RESULTS,
    result_of,
    results_kept,
)
from app.trials.pages.slots import holdings
from app.trials.record.state import folded
from app.web.forms import Form, QueryForm
from app.web.paging import page_of
from app.web.routing import Router
from app.web.templating import render

router = Router()


@router.get(TRIAL + "/patients")
def patient_list(request: Request, view: Viewed, form: QueryForm, page: int = 1) -> Response:
    wanted = folded(form.value("find"))
    found = [
        patient
        for patient in reversed(view.patients)
        if wanted in folded(patient.subject_id) or wanted in folded(patient.details.site or "")
    ]
    has_place = queries.next_patient(view.trial).assignment or last_day_with_a_place(view)
    return render(
        request,
        "trials/patients.html",
        view=view,
        form=form,
        page=page_of(found, page),
        has_place=has_place or any(each.enrols for each in holdings(view)),
    )


@router.get(PATIENT)
def patient_page(request: Request, view: Viewed, patient: ChosenPatient) -> Response:
    scene, trial, subject_id = Scene(view, patient), view.trial, patient.subject_id
    pending = (each for each in queries.pending_results(view) if each.subject_id == subject_id)
    due = {str(each.result): each for each in pending}
    results = [
        {
            "title": RESULT_NAMES[name],
            "recorded": result_of(patient, name),
            "due": due.get(name),
            "cautions": list(windows.of_patient(trial, patient)) if name == "dlt" else [],
            "action": RESULTS[name],
            "further": offered([LATER_SCAN] * (name == "response"), scene),
            "form": initial_form(RESULTS[name].fields(scene), prefix=name),
        }
        for name in results_kept(scene)
    ]
    history = [*reversed(patient.history), trial.events[patient.sequence - 1]]
    return render(
        request,
        "trials/patient.html",
        view=view,
        scene=scene,
        patient=patient,
        results=results,
        first_dose=FIRST_DOSE,
        first_dose_form=Form(prefix="first-dose"),
        others=offered(OTHERS, scene),
        warnings=[each for each in queries.warnings(view) if each.subject_id == subject_id],
        history=[queries.describe(trial, event) for event in history],
    )


add_patient_actions(router, [*RESULTS.values(), LATER_SCAN, FIRST_DOSE, *OTHERS])
