"""Adverse events, dose changes and measurements; their summary by dose; what a trial measures."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import Field

from app.trials import commands
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.commands import evidence_requests as requests
from app.trials.commands.evidence import row_of
from app.trials.queries.evidence import EvidenceByDose, entries_of, evidence_by_dose
from app.trials.record.evidence import EvidencePlan
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Evidence"])


class EvidenceReceipt(Marked):
    added: int
    changed: int
    removed: int
    unchanged: int
    sequence: int = Field(description="Of the trial's last event.")


class EvidenceList(Marked, Paged):
    """Each row is as it would be sent."""

    adverse_events: list[requests.AdverseEventRow]
    dose_changes: list[requests.DoseChangeRow]
    measurements: list[requests.MeasurementRow]
    follow_up: list[requests.FollowUpRow]


class EvidenceSummary(EvidenceByDose, Marked):
    pass


class RecordedEvidenceSettings(EvidencePlan, Marked):
    pass


@router.post(TRIAL + "/evidence")
def record_evidence(trial: TheTrial, body: requests.Evidence) -> EvidenceReceipt:
    """For a coordinator or the statistician. Adds, changes and removes entries, of many patients.

    All is recorded, or nothing. The same rows again change nothing. Send `follow_up` too: without
    it, a patient with no adverse event or change of dose counts as unknown.
    """
    outcome, view = trial.perform(commands.record_evidence, body)
    state = view.trial
    return EvidenceReceipt(practice=state.practice, sequence=state.sequence, **vars(outcome))


@router.get(TRIAL + "/evidence")
def list_evidence(
    trial: TheTrial,
    subject_id: Annotated[str | None, Query(description="Only this patient's.")] = None,
    page: PageNumber = 1,
) -> EvidenceList:
    """The entries as they stand, by patient. A coordinator at one site gets only that site's."""
    view = trial.read()
    patients = view.patients if subject_id is None else [view.patient(subject_id)]
    every = [(patient, entry) for patient in patients for entry in entries_of(view.trial, patient)]
    shown, paging = one_page(every, page)
    lists: dict[str, Any] = {
        name: [] for name in requests.Evidence.model_fields.keys() - {"reason"}
    }
    for patient, entry in shown:
        name, row = row_of(view.trial, patient, entry)
        lists[name].append(row)
    return EvidenceList(practice=view.trial.practice, **paging, **lists)


@router.get(TRIAL + "/evidence/summary")
def get_evidence_summary(trial: TheTrial) -> EvidenceSummary:
    """For those who see every site. The patients dosed, by stage and by the dose first received."""
    state = trial.read_all_sites().trial
    return EvidenceSummary(practice=state.practice, **dict(evidence_by_dose(state)))


@router.get(TRIAL + "/evidence/settings")
def get_evidence_settings(trial: TheTrial) -> RecordedEvidenceSettings:
    """What the trial measures, the length of a cycle, and when a response is due."""
    state = trial.read().trial
    return RecordedEvidenceSettings(practice=state.practice, **dict(state.evidence_plan))


@router.put(TRIAL + "/evidence/settings")
def set_evidence_settings(
    trial: TheTrial, body: requests.EvidenceSettings
) -> RecordedEvidenceSettings:
    """For the statistician. A measure that has values keeps its name, kind and unit."""
    plan, view = trial.perform(commands.plan_evidence, body)
    return RecordedEvidenceSettings(practice=view.trial.practice, **dict(plan))
