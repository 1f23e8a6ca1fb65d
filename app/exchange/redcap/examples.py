"""The examples in the OpenAPI document."""

from typing import Any

from app.errors import Forbidden, Invalid, Refused
from app.exchange.redcap import connections, triggers

_ADDRESS = "https://redcap.example.org/api/"
_AT = "2026-12-21T09:30:00Z"
_SECRET = "0000000000000000000000000000000000000000000"

CREDENTIALS = {"address": _ADDRESS, "token": "0123456789ABCDEF0123456789ABCDEF"}
STATUS = {
    "practice": False,
    "state": "running",
    "address": _ADDRESS,
    "project_id": "17",
    "project_title": "A synthetic study",
    "mapped": True,
    "trigger_url": f"https://bard.example.org/api/v1{triggers.TRIGGER_PATH}/{_SECRET}",
    "triggered_at": _AT,
    "polled_at": _AT,
    "problem": None,
    "worker_running": True,
    "assigned": 1,
    "awaiting_write": 0,
    "needing_attention": 0,
}
PAUSED = {**STATUS, "state": "paused"}
CONNECTED = {**PAUSED, "mapped": False, "triggered_at": None, "polled_at": None, "assigned": 0}
PROJECT = {
    "version": 1,
    "id": "17",
    "title": "A synthetic study",
    "in_production": False,
    "fields": [
        {"name": "record_id", "form": "enrolment", "label": "Record", "type": "text"},
        {
            "name": "dlt",
            "form": "dlt_assessment",
            "label": "DLT",
            "type": "yesno",
            "choices": [{"code": "1", "label": "Yes"}, {"code": "0", "label": "No"}],
        },
    ],
    "events": [
        {"name": "baseline_arm_1", "label": "Baseline", "arm": "1", "forms": ["enrolment"]},
        {"name": "cycle_1_arm_1", "label": "Cycle 1", "arm": "1", "forms": ["dlt_assessment"]},
    ],
    "repeats": [],
    "groups": [{"code": "north", "label": "North"}],
    "missing_codes": [],
}
MAPPING = {
    "version": 1,
    "enrolment_form": "enrolment",
    "enrolment_event": "baseline_arm_1",
    "read": {
        "enrolled_on": {"field": "enrol_date"},
        "site": {"field": "redcap_data_access_group", "codes": {"north": "North"}},
        "factors.Prior therapy": {"field": "prior_therapy", "codes": {"1": "yes", "0": "no"}},
        "dlt": {"field": "dlt", "event": "cycle_1_arm_1", "codes": {"1": "dlt", "0": "no_dlt"}},
        "dlt_assessed_on": {"field": "dlt_date"},
    },
    "write": {"dose": {"field": "bard_dose"}, "message": {"field": "bard_message"}},
}
_ONE_PAGE = {"practice": False, "page": 1, "pages": 1, "total": 1}
RECORDS = {
    **_ONE_PAGE,
    "records": [
        {
            "name": "SYN-001",
            "state": "assigned",
            "reason": None,
            "subject_id": "SYN-001",
            "site": "North",
            "data_problems": [],
            "written_at": _AT,
            "write_due_at": None,
            "write_problem": None,
            "changed_at": _AT,
        }
    ],
}
ACTIVITY = {
    **_ONE_PAGE,
    "activity": [{"at": _AT, "kind": "sent", "record": "SYN-001", "text": "Assigned dose: 10."}],
}
TRIGGER = {
    "project_id": "17",
    "record": "SYN-001",
    "instrument": "enrolment",
    "username": "demo_coordinator",
    "redcap_event_name": "baseline_arm_1",
}

NOT_CONNECTED = Refused(connections.NOT_CONNECTED, code="redcap_not_connected")
NOT_MAPPED = Refused(connections.NOT_MAPPED, code="redcap_not_mapped")
NOT_RUNNING = Refused(triggers.NOT_RUNNING, code="redcap_not_running")
OTHER_PROJECT = Forbidden(triggers.OTHER_PROJECT, code="redcap_other_project")
UNREACHABLE = Refused("REDCap did not answer within 20 seconds.", code="redcap_unreachable")
IN_USE = Refused(connections.IN_USE, code="redcap_project_in_use")
BAD_TOKEN = Invalid.field(
    "token",
    "REDCap did not accept the token. Check it, and that it has the API Export right.",
    code="redcap_bad_token",
)
BAD_MAPPING = Invalid.field("write.dose.field", "has no choice for Level 3 · 50 mg")


def reply(example: Any, status: int = 200) -> dict[int | str, dict[str, Any]]:
    return {status: {"content": {"application/json": {"example": example}}}}
