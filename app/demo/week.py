"""The demo's slots, evidence and meeting. Every figure is synthetic."""

from datetime import timedelta
from random import Random
from typing import Any

from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.evidence_requests import Evidence, EvidenceSettings
from app.trials.commands.ledger import Ledger
from app.trials.record.state import Patient

_AUC, _MARKER = "AUC", "Target phosphorylation"
_TERMS = ("Nausea", "Fatigue", "Diarrhoea")


def hold_slots(ledger: Ledger) -> None:
    for subject_id, site, days in (("SYN-101", "A", 12), ("SYN-102", "B", 9), ("SYN-103", "B", 2)):
        expires_on = ledger.today + timedelta(days)
        slot = requests.SlotRequest(
            subject_id=subject_id, site=f"Demo site {site}", expires_on=expires_on
        )
        commands.hold_slot(ledger, slot)
        if subject_id == "SYN-101":
            commands.release_slot(ledger, subject_id, requests.SlotRelease(reason="Low platelets"))


def meet(ledger: Ledger, days_ago: int) -> int:
    minutes = "Synthetic minutes. The committee reviewed the DLTs, adverse events and exposure."
    meeting = requests.Meeting(
        held_on=ledger.today - timedelta(days_ago),
        attendees=("Demo chair", "Demo statistician", "Demo pharmacologist"),
        minutes=minutes,
    )
    return commands.record_meeting(ledger, meeting).sequence


def name_measures(ledger: Ledger) -> None:
    measures = [
        {"name": _AUC, "kind": "exposure", "unit": "ng·h/mL"},
        {"name": _MARKER, "kind": "marker", "unit": "AU"},
    ]
    commands.plan_evidence(ledger, EvidenceSettings.model_validate({"measures": measures}))


def record_evidence(ledger: Ledger, patient: Patient) -> None:
    random, level = Random(patient.subject_id), ledger.trial.level(patient.dose_id)
    start, dose = patient.details.enrolled_on, patient.enrolment.dose
    through = min(ledger.today, start + timedelta(84))
    rows: dict[str, list[dict[str, Any]]] = {
        "follow_up": [
            {"covers": each, "through": through} for each in ("adverse_events", "dosing")
        ],
        "adverse_events": [
            {
                "term": term,
                "grade": 1 + (random.random() < 0.2 * level),
                "onset_on": start + timedelta(random.randint(1, 8)),
                "serious": False,
                "related": True,
            }
            for term in _TERMS
            if random.random() < 0.2 * level
        ],
        "measurements": [
            {"measure": _AUC, "visit": "Cycle 1 day 1", "unit": "ng·h/mL"}
            | {"value": round(40 * dose * random.lognormvariate(0, 0.3))}
        ],
    }
    if through >= start + timedelta(15):
        baseline = round(random.uniform(80, 120))
        later = round(baseline * 0.75**level * random.lognormvariate(0, 0.15))
        rows["measurements"] += [
            {"measure": _MARKER, "visit": visit, "unit": "AU", "value": value}
            for visit, value in (("Baseline", baseline), ("Cycle 1 day 15", later))
        ]
    if onset := patient.dlt.onset_on:
        over = onset + timedelta(9)
        toxicity = {"term": patient.dlt.term, "grade": patient.dlt.grade, "onset_on": onset}
        rows["adverse_events"].append(
            toxicity | {"ended_on": over, "serious": True, "related": True}
        )
        rows["dose_changes"] = [
            each | {"for_adverse_event": True}
            for each in (
                dict[str, Any](kind="interruption", started_on=onset, ended_on=over),
                dict[str, Any](kind="reduction", started_on=over + timedelta(1), dose=dose / 2),
            )
        ]
    own = {"subject_id": patient.subject_id}
    request = {name: [own | row for row in theirs] for name, theirs in rows.items()}
    commands.record_evidence(ledger, Evidence.model_validate(request))
