"""One patient's adverse events, dose changes and measurements: listed, added, changed, removed."""

import hashlib

from fastapi import Request, Response

from app.errors import Forbidden, Refused
from app.trials import commands
from app.trials.commands.evidence import require_recorder, row_of
from app.trials.commands.evidence_requests import Evidence
from app.trials.commands.ledger import Ledger, View
from app.trials.pages.actions import refused_page
from app.trials.pages.entry_forms import ENTRY_FORMS, EntryForm, typed_entry
from app.trials.pages.frame import PATIENT, ChosenPatient, Viewed, patient_url
from app.trials.pages.inputs import Input, Values, read_inputs, reason
from app.trials.queries import entry_words
from app.trials.queries.evidence import entries_of
from app.trials.record.evidence import Entry, present_entries
from app.trials.record.state import Patient
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import environment, redirect, render

router = Router()
_REASON = reason(
    "Needed to change or remove a recorded value, but not to fill a blank.", optional=True
)


def _mark(entry: Entry) -> str:
    """Stands for it in an address, which must hold no medical term. Any change gives another."""
    return hashlib.sha256(entry.model_dump_json().encode()).hexdigest()[:16]


def _marked(patient: Patient, mark: str | None, kind: type[Entry]) -> Entry | None:
    for entry in present_entries(patient.evidence).values() if mark else ():
        if isinstance(entry, kind) and _mark(entry) == mark:
            return entry
    if mark:
        text = "This entry has been changed or removed since you opened the page."
        raise Refused(text, code="stale")
    return None


def _may_record(view: View, patient: Patient) -> bool:
    try:
        require_recorder(view, patient)
    except (Forbidden, Refused):
        return False
    return view.intact


def _save(
    ledger: Ledger,
    subject_id: str,
    page: EntryForm,
    mark: str | None,
    typed: list[Values],
    why: str,
) -> bool:
    """With nothing typed, it removes the entry. Says whether anything changed."""
    trial, patient = ledger.trial, ledger.patient(subject_id)
    old, recorded = _marked(patient, mark, page.kind), present_entries(patient.evidence)
    entries = [page.kind(**each) for each in typed]
    for entry in entries:
        # A follow-up date is meant to be moved on; anything else would be overwritten unseen.
        if entry.type != "follow_up" and recorded.get(entry.key, old) not in (old, entry):
            there = entry_words.entry_value(trial, recorded[entry.key])
            text = f"This is recorded already: {there}. Change that entry instead."
            raise Refused(text, code="already_recorded")
    rows = [row_of(trial, patient, entry) for entry in entries]
    if old and old.key not in [entry.key for entry in entries]:
        name, row = row_of(trial, patient, old)
        rows.append((name, row | {"remove": True}))
    request = Evidence.model_validate({rows[0][0]: [row for _, row in rows], "reason": why or None})
    outcome = commands.record_evidence(ledger, request)
    return bool(outcome.added or outcome.changed or outcome.removed)


def _add_routes(page: EntryForm) -> None:
    def inputs(view: View) -> list[Input]:
        return page.inputs(view.trial)

    def home(view: View, patient: Patient) -> str:
        return patient_url(view, patient.subject_id, "#evidence")

    def show(
        request: Request, view: View, patient: Patient, mark: str | None, form: Form
    ) -> Response:
        replaces = mark or form.value("reason") or any(f.field == "reason" for f in form.errors)
        return render(
            request,
            "trials/evidence/form.html",
            view=view,
            tab="Patients",
            title=f"Change this {page.noun}" if mark else f"New {page.noun}",
            patient=patient,
            form=form,
            inputs=inputs(view) + [_REASON] * bool(replaces),
            removable=bool(mark),
            back=home(view, patient),
        )

    @router.get(PATIENT + page.path)
    def ask(
        request: Request, view: Viewed, patient: ChosenPatient, entry: str | None = None
    ) -> Response:
        require_recorder(view, patient)
        try:
            old = _marked(patient, entry, page.kind)
        except Refused as refusal:
            return refused_page(
                request, view, f"Change this {page.noun}", refusal, home(view, patient)
            )
        return show(
            request, view, patient, entry, Form(typed_entry(view.trial, old) if old else {})
        )

    @router.post(PATIENT + page.path)
    def save(
        request: Request,
        session: DatabaseSession,
        view: Viewed,
        patient: ChosenPatient,
        form: PostedForm,
        entry: str | None = None,
    ) -> Response:
        require_recorder(view, patient)
        rows = (f"{name}.{at}" for name in Evidence.model_fields for at in (0, 1))
        rename = {f"{row}.{each.name}": each.name for row in rows for each in inputs(view)}
        with form.catching(rename):
            removing = entry and form.flag("remove")
            values = {} if removing else read_inputs(form, inputs(view))
            form.check()
            typed, why = [] if removing else page.shape(values), form.text("reason", required=False)
            arguments = patient.subject_id, page, entry, typed, why
            changed, _ = store.perform(session, view.caller, view.trial.code, _save, *arguments)
            done = f"The {page.noun} is {'removed' if removing else 'recorded'}."
            message = done if changed else "That is what was recorded already."
            return redirect(request, home(view, patient), message, "success" if changed else "info")
        return show(request, view, patient, entry, form)


for _page in ENTRY_FORMS:
    _add_routes(_page)
environment.globals.update(
    entries_of=entries_of, entry_words=entry_words, may_record_evidence=_may_record
)
environment.filters["entry_mark"] = _mark
