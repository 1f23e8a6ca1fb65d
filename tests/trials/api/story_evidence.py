"""The story's evidence: a measure is named, and one patient's entries arrive."""

from datetime import date, timedelta


def weigh(story):
    auc = {"name": "AUC", "kind": "exposure", "unit": "ng·h/mL"}
    story.do("PUT", "evidence/settings", {"measures": [auc], "cycle_days": 21})
    assert story.do("GET", "evidence/settings")["response_due_days"] == 56
    patient = story.do("GET", "patients/SYN-001")
    first = date.fromisoformat(patient.get("first_dose_on") or patient["enrolled_on"])

    def day(number):
        return str(first + timedelta(days=number - 1))

    def rows(*given):
        return [{"subject_id": "SYN-001", **each} for each in given]

    event = {"term": "Diarrhoea", "grade": 2, "onset_on": day(6), "ended_on": day(21)}
    held = {"kind": "interruption", "started_on": day(8), "ended_on": day(14)}
    value = {"measure": "AUC", "visit": "C1D1", "value": 412, "unit": "ng·h/mL"}
    entries = {
        "adverse_events": rows(event | {"serious": False, "related": True}),
        "dose_changes": rows(held | {"for_adverse_event": True}),
        "measurements": rows(value),
        "follow_up": rows(
            *({"covers": c, "through": day(28)} for c in ("adverse_events", "dosing"))
        ),
    }
    assert story.do("POST", "evidence", entries)["added"] == 5
    story.do("POST", "evidence", {"measurements": rows(value | {"unit": "µg·h/mL"})}, "invalid")
    story.do("POST", "evidence", {"measurements": rows(value | {"value": 421})}, "reason_required")
    assert story.do("GET", "evidence")["total"] == 5
    lowest = story.do("GET", "evidence/summary")["doses"][0]
    assert lowest["dosing"]["dose_intensity"]["median"] == 75
