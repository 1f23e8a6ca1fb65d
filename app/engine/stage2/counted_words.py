"""Why an arm passes or fails on boundaries in counts."""

from app.engine.base.counts import Arms
from app.engine.base.reasons import Notes, counted
from app.engine.stage2.counted import (
    BOP2,
    MERIT,
    RESPONSE,
    TOXICITY,
    Boundaries,
    fails_look,
    results,
)

_NAMES = {MERIT: "MERIT", BOP2: "BOP2"}
# Further off than this, MERIT's stated error and power can be out by more than five points.
_MOST_OFF_PLAN = 3


def _name(boundaries: Boundaries) -> str:
    return _NAMES.get(boundaries.method, "BOP2-TE")


def safety(
    notes: Notes, boundaries: Boundaries, arms: Arms, arm: int, most: int, passes: bool
) -> None:
    level, dlts = arms.level[arm], arms.dlts[arm]
    allowed = f"allows at most {most}" if most >= 0 else "cannot show so few patients to be safe"
    text = f"At {notes.dose(level)}, {dlts} of {arms.evaluated[arm]} had a DLT, "
    text += f"and {_name(boundaries)} {allowed}"
    if passes == (dlts <= most):
        text += f", so it {'passes' if passes else 'fails'} the safety check."
    elif passes:
        text += ". It passes the safety check only pooled with a higher arm."
    else:
        text += ". It fails the safety check with a lower arm."
    notes.add("arm_safe" if passes else "arm_unsafe", text, level, dlts, most)


def activity(
    notes: Notes, boundaries: Boundaries, arms: Arms, arm: int, fewest: int, passes: bool
) -> None:
    level, responses = arms.level[arm], arms.responses[arm]
    text = f"At {notes.dose(level)}, {responses} of {arms.assessed[arm]} responded, "
    text += f"and {_name(boundaries)} asks for at least {fewest}"
    if passes == (responses >= fewest):
        text += f", so it {'passes' if passes else 'fails'} the activity check."
    elif passes:
        text += ". It passes the activity check only pooled with a lower arm."
    else:
        text += ". Pooled with a higher arm, it fails the activity check."
    notes.add("arm_active" if passes else "arm_inactive", text, level, responses, fewest)


def at_look(notes: Notes, boundaries: Boundaries, arms: Arms, arm: int, endpoint: int) -> None:
    size, level = results(arms, arm, endpoint), arms.level[arm]
    fewest, passes = (
        int(boundaries.fewest[endpoint, size]),
        not fails_look(boundaries, arms, arm, endpoint),
    )
    if size < boundaries.least_results:
        what = counted(size, "DLT result" if endpoint == TOXICITY else "response result")
        text = f"{notes.dose(level)} has {what}; a test needs {boundaries.least_results}."
        notes.add("arm_not_tested", text, level, size, boundaries.least_results)
    elif endpoint == RESPONSE:
        activity(notes, boundaries, arms, arm, fewest, passes)
    else:
        safety(notes, boundaries, arms, arm, size - fewest, passes)


def off_plan(notes: Notes, boundaries: Boundaries, arms: Arms, arm: int) -> None:
    size = max(arms.evaluated[arm], arms.assessed[arm], key=lambda n: abs(n - boundaries.planned))
    if boundaries.method == MERIT and abs(size - boundaries.planned) > _MOST_OFF_PLAN:
        text = (
            f"{notes.dose(arms.level[arm])} has {counted(size, 'result')} "
            f"where {boundaries.planned} were planned. MERIT's boundaries are scaled to that, "
            "and its stated errors do not hold."
        )
        notes.add("arm_off_plan", text, arms.level[arm], size, boundaries.planned)
