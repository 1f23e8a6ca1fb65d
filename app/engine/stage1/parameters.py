"""The settings of stage 1, as plain numbers that compiled code can read."""

from collections.abc import Iterable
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
    # As bits.
    reserves: int = 0
    early_review: bool = False
    # 0 without a range of sizes.
    max_cohort_size: int = 0
    extra_days: int = 0
    # Both are 0 without staggering.
    sentinel_days: int = 0
    between_days: int = 0
    stagger_every_cohort: bool = False
    min_follow_up: float = 0.0


def stage1_settings(design: Design) -> Stage1Settings:
    escalation, backfill, stagger = design.escalation, design.backfill, design.escalation.stagger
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
        as_bits(design.reserve_levels or ()),
        escalation.early_review,
        escalation.max_cohort_size or 0,
        escalation.extra_days,
        stagger.sentinel_days if stagger else 0,
        stagger.between_days if stagger else 0,
        stagger is not None and stagger.every_cohort,
        escalation.pending.min_follow_up if escalation.pending else 0.0,
    )


def as_bits(levels: Iterable[int]) -> int:
    return sum(1 << level for level in set(levels))
