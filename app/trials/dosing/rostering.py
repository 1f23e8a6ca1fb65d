"""A patient's site and slot, for the designs whose allocation reads them."""

from dataclasses import replace

from app.engine.base.participants import Participant
from app.engine.design import Design
from app.trials.record.events import Details
from app.trials.record.state import Patient, Trial, folded


def balances_sites(design: Design) -> bool:
    return design.randomization is not None and design.randomization.site_weight > 0


def lacks_site(design: Design, details: Details) -> bool:
    return balances_sites(design) and not details.site


def site_key(site: str | None) -> str | None:
    return folded(site) if site else None


def with_site_and_slot(trial: Trial, patient: Patient, member: Participant) -> Participant:
    return replace(member, site=site_key(patient.details.site), slot=_slot(trial, patient))


def _slot(trial: Trial, patient: Patient) -> int:
    """It means nothing in another arm, or once an amendment has changed the arm's parts."""
    slot, arms = patient.enrolment.ratio_slot, len(trial.arm_ids)
    then, now = trial.design_at(patient.sequence).randomization, trial.design.randomization
    if not (slot and then and now) or patient.treatment.counts_at_id != patient.dose_id:
        return 0
    arm = sorted(trial.arm_levels).index(trial.level(patient.dose_id))
    return slot if then.parts(arms)[arm] == now.parts(arms)[arm] >= slot > 0 else 0
