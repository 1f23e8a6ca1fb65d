"""The examples of the OpenAPI page. A test sends the requests and compares the replies."""

from typing import Any

from app.engine.version import ENGINE_VERSION
from app.simulation.plan import Plan

PLAN: dict[str, Any] = {
    "name": "SYN-101 planning",
    "designs": [
        {
            "name": "BARD-BOIN",
            "doses": [10, 20, 50],
            "escalation": {"rule": {"method": "boin", "target": 0.25}, "max_patients": 18},
            "backfill": {"cap": 12},
            "randomization": {"patients_per_arm": 20},
        }
    ],
    "scenarios": [
        {"name": "Plateau", "dlt_rates": [0.05, 0.12, 0.25], "response_rates": [0.15, 0.4, 0.4]}
    ],
    "trials": 1000,
    "seed": 1,
}
WHOLE_PLAN = Plan.model_validate(PLAN).model_dump(mode="json")
PLAN_LINE = {
    "id": 1,
    "name": PLAN["name"],
    "version": 1,
    "access": "own",
    "owner": "Demo Statistician",
    "updated_at": "2026-12-21T09:30:00Z",
}
SHARE = {"email": "colleague@example.org", "name": "Demo Colleague", "access": "edit"}
SWEEP = {"setting": "backfill_cap", "values": [6, 9, 12], "trials": 500}
SIZE_SEARCH = {"design": "BARD-BOIN", "wanted": 0.75, "smallest": 15, "largest": 20, "trials": 500}
RUN = {
    "id": 1,
    "plan_id": 1,
    "number": 1,
    "kind": "simulation",
    "status": "finished",
    "progress": 1.0,
    "engine_version": ENGINE_VERSION,
    "created_at": "2026-12-21T09:31:00Z",
    "ended_at": "2026-12-21T09:31:01Z",
}
NEW_RUN = {**RUN, "status": "queued", "progress": 0.0, "waiting_for": "turn", "ended_at": None}
_CELL = {"design": "BARD-BOIN", "scenario": "Plateau"}
FIGURES = {
    "page": 1,
    "pages": 1,
    "total": 52,
    "figures": [
        {**_CELL, "metric": "patients", "value": 44.751, "se": 0.149, "trials": 1000},
        {**_CELL, "metric": "duration_months", "value": 18.513, "se": 0.058, "trials": 1000},
    ],
    "notes": [],
}
DIFFERENCES = {"page": 1, "pages": 1, "total": 0, "differences": [], "notes": []}
DIFFERENCES_CSV = "design,against,scenario,metric,value,se\r\n"
TRIALS_CSV = "design,scenario,trial,mtd_level,obd_level,patients,duration_months"
FIGURES_CSV = "design,scenario,metric,value,se\r\nBARD-BOIN,Plateau,patients,44.751,0.148853\r\n"
SIZE_FOUND = {
    "patients_per_arm": 17,
    "notes": [
        "No size clears the goal by more than Monte Carlo error: run more trials.",
        "Some larger sizes fall short again, the last of them 20.",
    ],
    "scenarios": [{"scenario": "Plateau", "patients_per_arm": 17, "correct_pct": 75, "se": 1.938}],
}
TRIAL = {"design": "BARD-BOIN", "code": "SYN-101", "title": "A synthetic dose-optimization trial"}
ONE_PAGE = {"page": 1, "pages": 1, "total": 1}


def reply(example: Any, status: int = 200) -> dict[int | str, dict[str, Any]]:
    return {status: {"content": {"application/json": {"example": example}}}}
