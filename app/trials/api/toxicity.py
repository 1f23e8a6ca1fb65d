"""Each DLT by name, and the signature that a late one counts."""

from datetime import date

from pydantic import Field

from app.trials import commands, queries
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.api.names import Named, NamedTreatment, named_treatment
from app.trials.api.patients import PATIENT, Patient, SubjectId, shown_patient
from app.trials.api.standing import Signer, signers
from app.trials.commands import requests
from app.trials.queries.toxicity import DltCase
from app.trials.record.state import Trial
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Patients"])


class ListedDlt(Named):
    """The names are of the dose at which it counts."""

    subject_id: str
    site: str | None
    level: int | None = Field(description="Where it counts. Null if it is left out.")
    treatment: NamedTreatment
    assessed_on: date
    onset_on: date | None
    term: str | None
    grade: int | None
    related: bool | None
    study_day: int | None = Field(
        description="Of its onset. The first dose, or with none recorded the enrolment, is day 1."
    )
    window_ends_on: date | None
    after_window: bool = Field(description="By its onset or, with none, by its assessment.")
    signed: Signer | None = Field(description="The signature that it counts, though it was late.")


class DltList(Marked, Paged):
    dlts: list[ListedDlt]


def _listed(trial: Trial, case: DltCase) -> ListedDlt:
    patient = case.patient
    return ListedDlt(
        subject_id=patient.subject_id,
        site=patient.details.site,
        level=case.level,
        **trial.naming(patient.treatment.counts_at_id),
        treatment=named_treatment(trial, patient.treatment),
        **case.dlt.model_dump(exclude={"status"}),
        study_day=case.study_day,
        window_ends_on=case.window_end,
        after_window=case.after_window,
        signed=signers([case.signed])[0] if case.signed else None,
    )


@router.get(TRIAL + "/dlts", summary="List DLTs")
def list_dlts(trial: TheTrial, page: PageNumber = 1) -> DltList:
    """By dose, then in order of enrolment. A coordinator at one site gets only that site's."""
    view = trial.read()
    cases, place = one_page(queries.dlt_cases(view), page)
    dlts = [_listed(view.trial, case) for case in cases]
    return DltList(practice=view.trial.practice, dlts=dlts, **place)


@router.post(PATIENT + "/dlt-signature", status_code=201, summary="Sign for a late DLT")
def sign_for_late_dlt(trial: TheTrial, subject_id: SubjectId, body: requests.LateDlt) -> Patient:
    """For an investigator. A toxicity after the DLT window counts as a DLT, at once.

    It records one that a coordinator could not, or signs for one that is recorded already.
    """
    return shown_patient(*trial.perform(commands.count_late_dlt, subject_id, body))
