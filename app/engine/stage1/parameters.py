"""The settings of stage 1, as plain numbers that compiled code can read."""

from typing import Final, NamedTuple

from app.engine.design import Design

HIGHEST: Final = 0
LOWEST: Final = 1
RANDOM: Final = 2
RESPONSE_ADAPTIVE: Final = 3
_ASSIGN = {
    "highest": HIGHEST,
    "lowest": LOWEST,
    "random": RANDOM,
    "response_adaptive": RESPONSE_ADAPTIVE,
}
_NEVER = 10**9


class Stage1Settings(NamedTuple):
    cohort_size: int
    max_patients: int
    start_level: int
    stop_at: int
    pause_when_unsafe: bool
    # Cohorts below this level are of one patient; 0 without titration.
    titrate_below: int
    # 0 without backfill.
    cap: int
    total_cap: int
    assign: int
    require_response: bool


def stage1_settings(design: Design) -> Stage1Settings:
    escalation, backfill = design.escalation, design.backfill
    return Stage1Settings(
        escalation.cohort_size,
        escalation.max_patients,
        escalation.start_level,
        escalation.stop_at or _NEVER,
        escalation.pause_when_unsafe,
        (escalation.titration.up_to_level or design.levels) if escalation.titration else 0,
        backfill.cap if backfill else 0,
        (backfill and backfill.total_cap) or _NEVER,
        _ASSIGN[backfill.assign] if backfill else HIGHEST,
        backfill is not None and backfill.require_response,
    )
