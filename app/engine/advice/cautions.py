"""Where a design is legal but unwise. Found by asking its own rule, so every rule is covered."""

from app.engine.base.reasons import Notes, Reason, counted, percent
from app.engine.design import Design
from app.engine.stage1.answers import StageOne

# So many more patients without a DLT ought to count for something.
_REASSURING = 24
_LEVELS_PROBED = 6


def cautions(design: Design) -> list[Reason]:
    notes = design.notes()
    for code, text in design.escalation.rule.cautions(design):
        notes.add(code, text)
    _first_dose(notes, design)
    _under_the_start(notes, design)
    _stuck(notes, design)
    _sizes(notes, design)
    _stage2(notes, design)
    return notes.reasons


def _stage(design: Design, current: int, results: dict[int, tuple[int, int]]) -> StageOne:
    evaluated, dlts = zip(
        *(results.get(j, (0, 0)) for j in range(1, design.levels + 1)), strict=True
    )
    return StageOne.from_counts(design, current, evaluated, dlts)


def _first_dose(notes: Notes, design: Design) -> None:
    start, size = design.escalation.start_level, design.escalation.cohort_size
    stage = _stage(design, start, {})
    if (stage.safe_up_to().level or 0) < start:
        chance = stage.estimates()[start - 1].p_overdose or 0.0
        text = (
            f"The prior alone rules out the first dose, {notes.dose(start)}: its chance of being "
            f"an overdose is {percent(chance)}. Change the prior, or start lower."
        )
        notes.add("prior_excludes_start", text, start, chance)
    elif size > 2 and _stage(design, start, {start: (size, 1)}).recommendation().action == "stop":
        text = f"One DLT in the first cohort of {size} would stop the trial with no MTD."
        notes.add("stops_on_one_dlt", text, start)


def _under_the_start(notes: Notes, design: Design) -> None:
    under = set(range(1, design.escalation.start_level)) - set(design.reserve_levels or ())
    if under:
        text = (
            f"{notes.dose(max(under))} is under the starting dose, and is not a reserve. Any such "
            "level can be backfilled, or be an arm, before any cohort has had it."
        )
        notes.add("under_start_not_reserve", text, max(under))


def _stuck(notes: Notes, design: Design) -> None:
    """Two DLTs in three at a level: can any amount of good news from below reopen it?"""
    if not design.escalation.rule.has_model:
        return
    start, trapped = design.escalation.start_level, []
    for level in range(start + 1, min(design.levels, start + _LEVELS_PROBED) + 1):
        results = dict.fromkeys(range(start, level - 1), (3, 0))
        results |= {level - 1: (_REASSURING, 0), level: (3, 2)}
        if (_stage(design, level - 1, results).recommendation().next_level or 0) < level:
            trapped.append(level)
    if trapped:
        level = trapped[0]
        text = (
            f"The model can get stuck. After 2 DLTs in 3 at {notes.dose(level)}, it would not go "
            f"back there even with no DLT in {_REASSURING} patients at the level below."
        )
        if others := trapped[1:]:
            text += f" The same holds at {', '.join(map(notes.name, others))}."
        notes.add("gets_stuck", text, level)


def _sizes(notes: Notes, design: Design) -> None:
    escalation, backfill = design.escalation, design.backfill
    size, most = escalation.cohort_size, escalation.max_patients
    planned = set(range(escalation.start_level, design.levels)) - set(design.reserve_levels or ())
    to_top = len(planned) * (1 if escalation.titration else size) + 1
    if to_top > most:
        text = f"With {counted(most, 'patient')}, escalation cannot reach the highest dose."
        notes.add("top_out_of_reach", text, design.levels, most, to_top)
    if escalation.stop_at is not None and escalation.stop_at <= size:
        text = "Stage 1 can end on a single cohort, the first time that the decision is to stay."
        notes.add("stops_on_one_cohort", text, None, escalation.stop_at, size)
    between, extra = escalation.stagger and escalation.stagger.between_days, escalation.extra_days
    if escalation.max_cohort_size and between and between > extra:
        text = "A staggered cohort's extra places close before the next patient may be enrolled."
        notes.add("extra_places_unreachable", text, None, extra, between)
    if backfill and backfill.cap <= size and not escalation.titration:
        text = "One cohort fills the backfill cap, so levels that were tried take no backfill."
        notes.add("cap_too_low", text, None, backfill.cap, size)


def _stage2(notes: Notes, design: Design) -> None:
    stage2, target = design.randomization, design.escalation.rule.target_rate
    if stage2 is None:
        return
    if stage2.arms > design.levels:
        text = f"There are {stage2.arms} arms but only {counted(design.levels, 'dose')}."
        notes.add("too_few_levels", text, None, stage2.arms, design.levels)
    if stage2.method == "minimization" and stage2.probability == 1:
        text = "With a randomization probability of 1, a site could foresee the next arm."
        notes.add("predictable", text, None, 1, 1)
    if (limit := design.selection.toxicity_limit) < target:
        text = (
            f"Escalation aims at a DLT rate of {percent(target)}, which is over the "
            f"{percent(limit)} that an OBD may have."
        )
        notes.add("limit_under_target", text, None, limit, target)
