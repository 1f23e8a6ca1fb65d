"""Why an arm passes or fails on boundaries in counts."""

from app.engine.base.counts import Arms
from app.engine.base.reasons import Notes, counted
from app.engine.boundaries import merit
from app.engine.stage2.counted import (
    BOP2,
    CUTOFFS,
    MERIT,
    RESPONSE,
    TOXICITY,
    Boundaries,
    fails_look,
    over_own_count,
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


def unsafe_alone(notes: Notes, boundaries: Boundaries, arms: Arms, arm: int) -> None:
    if over_own_count(boundaries, arms, arm):
        level, dlts, results = arms.level[arm], arms.dlts[arm], arms.evaluated[arm]
        most = merit.scaled(boundaries.most_dlts, results, boundaries.planned)
        text = (
            f"At {notes.dose(level)}, {dlts} of {results} had a DLT, where MERIT allows {most}. "
            "Only pooling with a higher arm could let it pass."
        )
        notes.add("arm_unsafe_alone", text, level, dlts, most)


def thin_evidence(notes: Notes, boundaries: Boundaries, arms: Arms, arm: int) -> None:
    """Of an arm that is named the OBD."""
    if boundaries.method == CUTOFFS:
        return
    level, responses, fewest = arms.level[arm], arms.responses[arm], arms.fewest_responses[arm]
    if responses < fewest:
        text = (
            f"At {notes.dose(level)}, {responses} of {arms.assessed[arm]} responded, where MERIT "
            f"asks for {fewest}. Only pooling with a lower arm lets it pass."
        )
        notes.add("arm_inactive_alone", text, level, responses, fewest)
    if 2 * (size := min(arms.evaluated[arm], arms.assessed[arm])) < boundaries.planned:
        text = (
            f"{notes.dose(level)} is chosen on {counted(size, 'result')}, under half of the "
            f"{boundaries.planned} that were planned."
        )
        notes.add("arm_too_small", text, level, size, boundaries.planned)
