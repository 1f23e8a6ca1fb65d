"""Where a design is legal but unwise. Found by asking its own rule, so every rule is covered."""

from collections.abc import Sequence
from itertools import pairwise

from app.engine.advice.balance_cautions import note_balancing
from app.engine.advice.boundary_cautions import note_boundaries
from app.engine.advice.outlook import reach_without_dlts
from app.engine.base.reasons import Notes, Reason, counted, percent
from app.engine.design import Design
from app.engine.stage1.answers import StageOne

# So many more patients without a DLT ought to count for something.
_REASSURING = 24
_LEVELS_PROBED = 6
# Half-log steps, as from 0.3 to 1, are usual enough.
_LARGEST_STEP = 4


def cautions(design: Design) -> list[Reason]:
    notes = design.notes()
    for code, text in design.escalation.rule.cautions(design):
        notes.add(code, text)
    _first_dose(notes, design)
    _under_the_start(notes, design)
    _stuck(notes, design)
    _large_steps(notes, design)
    _never_reached(notes, design)
    _sizes(notes, design)
    _stage2(notes, design)
    _looks_missed(notes, design)
    _early_look(notes, design)
    note_boundaries(notes, design)
    note_balancing(notes, design)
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
    elif size > 2 and _stops_for_toxicity(_stage(design, start, {start: (size, 1)})):
        text = f"One DLT in the first cohort of {size} would stop the trial with no MTD."
        notes.add("stops_on_one_dlt", text, start)


def _stops_for_toxicity(stage: StageOne) -> bool:
    advice = stage.recommendation()
    return advice.action == "stop" and not advice.futile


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
    if not design.escalation.rule.has_model or design.escalation.rule.reads_responses:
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


def _planned(design: Design) -> list[int]:
    """The levels that escalation climbs."""
    levels = range(design.escalation.start_level, design.levels + 1)
    return [level for level in levels if level not in (design.reserve_levels or ())]


def _listed(items: Sequence[object], last_by: str = "and") -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} {last_by} {last}" if others else last


def _large_steps(notes: Notes, design: Design) -> None:
    doses = design.doses
    steps = {(a, b): round(doses[b - 1] / doses[a - 1], 6) for a, b in pairwise(_planned(design))}
    if large := [step for step, ratio in steps.items() if ratio > _LARGEST_STEP]:
        low, high = step = max(large, key=steps.__getitem__)
        text = (
            f"The step from {notes.dose(low)} to {notes.dose(high)} multiplies the dose by "
            f"{round(steps[step], 1):,.10g}. Escalation takes it like any other."
        )
        if others := [notes.name(each[1]) for each in large if each != step]:
            text += f" The dose also rises over {_LARGEST_STEP}-fold to {_listed(others)}."
        notes.add("large_step", text, high, steps[step], _LARGEST_STEP)


def _never_reached(notes: Notes, design: Design) -> None:
    escalation, planned, reach = design.escalation, _planned(design), reach_without_dlts(design)
    if reach is None or reach.level == design.levels:
        return
    # Where such a rule goes turns on the responses, of which that walk knows nothing.
    if reach.held_back and escalation.rule.reads_responses:
        return
    above = [notes.dose(level) for level in planned if level > reach.level]
    missed = _listed(above, "or") if len(above) < 4 else f"any dose from {above[0]} to {above[-1]}"
    most = escalation.max_patients
    if reach.held_back:
        text = (
            f"Even with no DLT in any cohort, escalation never passes {notes.dose(reach.level)}. "
            f"No cohort would have {missed}."
        )
        if design.backfill and reach.level > 1:
            text += " Only results from backfill could change that."
        notes.add("doses_never_reached", text, reach.level, reach.level, design.levels)
    else:
        to_top = (len(planned) - 1) * (1 if escalation.titration else escalation.cohort_size) + 1
        text = (
            f"With {counted(most, 'patient')}, escalation cannot reach the highest dose. "
            f"Even with no DLT, no cohort would have {missed}."
        )
        notes.add("top_out_of_reach", text, design.levels, most, to_top)


def _sizes(notes: Notes, design: Design) -> None:
    escalation, backfill, size = design.escalation, design.backfill, design.escalation.cohort_size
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
    if stage2.method == "blocks" and not stage2.random_block_sizes:
        text = "With blocks of a fixed size, a site could foresee about a third of the arms."
        notes.add("predictable", text)
    if (limit := design.selection.toxicity_limit) < target:
        aim = "accepts" if design.escalation.rule.reads_responses else "aims at"
        text = (
            f"Escalation {aim} a DLT rate of {percent(target)}, which is over the "
            f"toxicity limit for the OBD, {percent(limit)}."
        )
        notes.add("limit_under_target", text, None, limit, target)


def _early_look(notes: Notes, design: Design) -> None:
    stage2, backfill = design.randomization, design.backfill
    if stage2 and stage2.monitoring and stage2.reuse_stage1 and backfill:
        per_arm = stage2.monitoring.totals(stage2.arms)[0] / stage2.arms
        if per_arm < backfill.cap:
            text = (
                f"Backfill can give a dose {backfill.cap} patients, so the first interim look may "
                "be due, and close an arm, before anybody is randomized."
            )
            notes.add("look_before_randomizing", text, None, per_arm, backfill.cap)


def _looks_missed(notes: Notes, design: Design) -> None:
    """A low MTD opens fewer arms, and stage 2 shrinks with them. Looks at totals do not."""
    stage2 = design.randomization
    if not (stage2 and stage2.monitoring and (looks := stage2.monitoring.looks_at)):
        return
    size, cases = stage2.patients_per_arm, []
    for arms in range(1, stage2.arms):
        planned = sum(stage2.planned_sizes(arms))
        if missed := [total for total in looks if total >= planned]:
            cases.append(
                f"with {counted(arms, 'arm')} it is planned to end at {planned} patients, "
                f"without the look{'s' * (len(missed) > 1)} at {_listed(missed)}"
            )
    if cases:
        text = (
            f"A low MTD opens fewer arms, and stage 2 shrinks: {'; '.join(cases)}. "
            "Interim analyses given in patients per arm shrink with it."
        )
        notes.add("looks_never_reached", text, None, looks[-1], size)
