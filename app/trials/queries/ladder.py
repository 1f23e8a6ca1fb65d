"""The dose ladder: each level's counts and status."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from app.engine.rules.base import Estimate, Prospect
from app.trials.dosing import responses, standing
from app.trials.record.state import Trial

Status = Literal[
    "arm",
    "arm_closed",
    "eliminated",
    "closed",
    "unsafe",
    "current",
    "backfill",
    "tried",
    "untried",
    "reserve",
]
_WORDS: dict[Status, str] = {
    "arm": "Arm",
    "arm_closed": "Arm closed",
    "eliminated": "Eliminated",
    "closed": "Closed",
    "unsafe": "Not safe",
    "current": "Current cohort",
    "backfill": "Open to backfill",
    "tried": "Tried",
    "untried": "Not tried",
    "reserve": "Reserve",
}


@dataclass(frozen=True)
class Rung:
    level: int
    dose: float
    name: str
    status: Status
    # Whether the open cohort is here, whatever the status.
    current: bool
    mtd: bool
    # All who count at this level, by how they came to it.
    escalation: int
    backfill: int
    randomized: int
    # From here on, stage 1 alone: the arms' figures are the selection's.
    evaluated: int
    dlts: int
    pending: int
    assessed: int
    responses: int
    estimate: Estimate
    interval: tuple[float, float] | None
    # The rest is for a rule that reads responses. Complete patients have both results.
    best: bool = False
    complete: int = 0
    complete_responses: int = 0
    prospect: Prospect | None = None

    @property
    def status_text(self) -> str:
        return _WORDS[self.status]

    @property
    def patients(self) -> int:
        return self.escalation + self.backfill + self.randomized


def ladder(trial: Trial) -> list[Rung]:
    """From the lowest level up."""
    stage, mtd = standing.stage_one(trial), standing.mtd_of(trial)
    counts, estimates, intervals = stage.counts, stage.estimates(), stage.intervals()
    safe_up_to, backfill = stage.safe_up_to().level or 0, stage.backfill_levels()
    best, prospects = responses.best_of(trial), stage.prospects()
    came = Counter(
        (p.treatment.counts_at_id, p.enrolment.assignment) for p in trial.patients.values()
    )
    rungs = []
    for level, dose in enumerate(trial.ladder.ids, 1):
        current = level == counts.current and not counts.ended
        # The first that holds is the one shown.
        statuses: dict[Status, object] = {
            "arm_closed": dose in trial.closed_arm_ids,
            "eliminated": level >= counts.eliminated_from,
            "closed": dose in trial.closed_ids,
            "arm": dose in trial.arm_ids,
            "unsafe": level > safe_up_to,
            "current": current,
            "backfill": level in backfill
            and not trial.paused
            and not standing.has_unsigned_dlt(trial),
            "tried": came[dose, "escalation"] + came[dose, "backfill"],
            "reserve": counts.unused_reserves >> level & 1,
            "untried": True,
        }
        rungs.append(
            Rung(
                level=level,
                dose=trial.dose(level),
                name=trial.design.level_name(level),
                status=next(status for status, holds in statuses.items() if holds),
                current=current,
                mtd=mtd is not None and mtd.level == level,
                escalation=came[dose, "escalation"],
                backfill=came[dose, "backfill"],
                randomized=came[dose, "randomized"],
                evaluated=counts.evaluated[level],
                dlts=counts.dlts[level],
                pending=counts.pending[level],
                assessed=counts.assessed[level],
                responses=counts.responses[level],
                estimate=estimates[level - 1],
                interval=intervals[level - 1],
                best=best is not None and best.level == level,
                complete=counts.complete[level],
                complete_responses=counts.complete_responses[level],
                prospect=prospects[level - 1] if prospects else None,
            )
        )
    return rungs
