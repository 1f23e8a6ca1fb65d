"""Synthetic evidence for a trial's patients, with the gaps that real data has."""

import random
from datetime import timedelta

from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings

MEASURES = [
    {"name": "AUC", "kind": "exposure", "unit": "ng·h/mL"},
    {"name": "ctDNA", "kind": "marker", "unit": "copies/mL"},
    {
        "name": "Symptom burden",
        "kind": "score",
        "severe_at": 3,
        "visits": [{"name": "Week 4", "day": 28}, {"name": "Week 30", "day": 210}],
    },
]
TERMS = ["Diarrhoea", "diarrhoea", "Fatigue", "Nausea", "Rash", "Neutropenia", "ALT increased"]


def plan(trial, measures=MEASURES, **fields):
    return trial.do(commands.plan_evidence, EvidenceSettings(measures=measures, **fields))


def made_up(view, seed=1, events=4):
    """The fields of one request. Every patient must have begun at least 100 days ago."""
    draw = random.Random(seed)
    rows = {"adverse_events": [], "dose_changes": [], "measurements": [], "follow_up": []}
    for patient in view.patients:
        if patient.treatment.received:
            for name, row in _rows_of(draw, patient, events):
                rows[name].append({"subject_id": patient.subject_id, **row})
    return rows


def _rows_of(draw, patient, events):
    start, dose = (
        patient.details.first_dose_on or patient.details.enrolled_on,
        patient.treatment.received,
    )

    def day(low, high):
        return start + timedelta(days=draw.randint(low, high))

    def until(first, most):
        return first + timedelta(days=draw.randint(0, most)) if draw.random() < 0.8 else None

    def answer(chance):
        return None if draw.random() < 0.1 else draw.random() < chance

    for covers in ("adverse_events", "dosing"):
        if draw.random() < 0.85:
            yield "follow_up", {"covers": covers, "through": day(55, 100)}
    for number in range(draw.randint(0, 2 * events)):
        onset, grade = day(0, 65), draw.choices(range(1, 6), [50, 30, 12, 4, 1])[0]
        row = {"id": f"AE{number}", "term": draw.choice(TERMS), "grade": grade, "onset_on": onset}
        serious = None if grade == 5 else answer(grade / 15)
        row |= {"ended_on": until(onset, 20), "serious": serious, "related": answer(0.6)}
        yield "adverse_events", row
    for kind, first, chance, more in (
        ("interruption", day(3, 12), 0.4, {"ended_on": day(12, 30)}),
        ("reduction", day(15, 30), 0.3, {"dose": dose * 0.6}),
        ("increase", day(31, 35), 0.1, {"dose": dose * 1.25}),
        ("interruption", held := day(25, 58), 0.3, {"ended_on": until(held, 12)}),
        ("discontinuation", day(58, 80), 0.3, {}),
    ):
        if draw.random() < chance:
            row = {"kind": kind, "started_on": first, "for_adverse_event": answer(0.7), **more}
            yield "dose_changes", row
    for measure, visit, value, taken_on in (
        (0, "C1D1", dose * draw.lognormvariate(3, 0.4), start),
        (0, "C2D1", dose * draw.lognormvariate(3.4, 0.4) * (draw.random() > 0.08), day(28, 28)),
        (1, "Baseline", draw.uniform(200, 400) * (draw.random() > 0.08), None),
        (1, "C2D1", draw.uniform(20, 350), None),
        (2, "Baseline", draw.randint(0, 3), None),
        (2, "Week 4", draw.randint(0, 4), None),
    ):
        if draw.random() < 0.9:
            row = {"measure": MEASURES[measure]["name"], "unit": MEASURES[measure].get("unit")}
            row |= {"visit": visit, "value": round(value, 1) if draw.random() < 0.95 else None}
            yield "measurements", row | {"taken_on": taken_on}
