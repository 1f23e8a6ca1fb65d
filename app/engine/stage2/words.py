"""The reasons for a draw, an interim look and the OBD, read from the rules' workings."""

from collections.abc import Sequence

from scipy.special import betaincc

from app.engine.base.compiled import ROUNDING
from app.engine.base.counts import NONE, Arms
from app.engine.base.ratio import all_parts
from app.engine.base.reasons import Notes, counted, likelihood, percent
from app.engine.design import Design
from app.engine.stage2 import counted_words, minimization, selection
from app.engine.stage2.balancing import FROM_COUNTS, STRATIFIED, Balancing
from app.engine.stage2.counted import BOP2, BOP2_TE, CUTOFFS, MERIT, RESPONSE, TOXICITY, takes_part
from app.engine.stage2.randomization import Allocation
from app.engine.stage2.selection import Criteria


def drawn(
    notes: Notes,
    allocation: Allocation,
    arms: Arms,
    arm: int,
    draw: float,
    balancing: Balancing | None = None,
) -> None:
    level = arms.level[arm]
    others = [other for other in range(arms.count) if not arms.closed[other]]
    if len(others) == 1:
        notes.add("single_arm", f"{notes.dose(level)} is the only open arm.", level, 1, 2)
    elif allocation.blocks:
        # No chances are given: they would show where a block ends.
        notes.add("blocks", f"{notes.dose(level)} was drawn from a permuted block.", level)
    elif balancing is None or balancing.method == FROM_COUNTS:
        _minimized(notes, arms, range(arms.count), arms.score, arms.chance, draw)
    elif balancing.method == STRATIFIED:
        text = f"{notes.dose(level)} was drawn from a permuted block in this patient's stratum."
        notes.add("stratified_blocks", text, level)
    else:
        slots = balancing.arm[: all_parts(balancing.ratio, arms.count)]
        _minimized(notes, arms, slots, balancing.scores, balancing.chances, draw, digits=4)


def _minimized(
    notes: Notes,
    arms: Arms,
    slots: Sequence[int],
    scores: Sequence[float],
    chances: Sequence[float],
    draw: float,
    digits: int = 6,
) -> None:
    """`slots` has the arm of each. People know a slot as a part of the ratio."""
    slot = minimization.drawn(chances, len(slots), draw)
    level, own = arms.level[slots[slot]], [k for k, arm in enumerate(slots) if arm == slots[slot]]
    by_arm = {
        arms.level[arm]: [scores[k] for k in range(len(slots)) if slots[k] == arm]
        for arm in range(arms.count)
        if not arms.closed[arm]
    }
    listed = "; ".join(
        f"{notes.dose(each)}, {' or '.join(f'{score:.{digits}g}' for score in found)}"
        for each, found in by_arm.items()
    )
    ratio = ":".join(str(len(found)) for found in by_arm.values())
    joined = "arm" if set(ratio) == {"1", ":"} else f"part of the {ratio} ratio"
    text = f"Imbalance if this patient joined each {joined}: {listed}. The lowest is favoured."
    notes.add("minimization", text, level, scores[slot], min(map(min, by_arm.values())))
    chance, end = sum(chances[k] for k in own), sum(chances[: own[-1] + 1])
    text = (
        f"{notes.dose(level)} had a chance of {percent(chance)}. The random "
        f"draw, {draw:.4f}, fell in its range of {end - chance:.4g} to {end:.4g}"
        f"{f', and in its part {own.index(slot) + 1}' * (len(own) > 1)}."
    )
    notes.add("draw", text, level, draw, end)


def safety(
    notes: Notes, design: Design, arms: Arms, arm: int, passes: bool, cutoff: float | None = None
) -> None:
    level, chance = arms.level[arm], arms.p_toxic[arm]
    cutoff = design.selection.toxicity_cutoff if cutoff is None else cutoff
    alone = _p_toxic_alone(design, arms, arm)
    text = _toxicity_seen(notes, design, arms, arm)
    if likelihood(alone) != likelihood(chance):
        text += f"{likelihood(alone)} on its own; pooled with other arms, to rise with dose, it is "
    text += f"{_against(chance, cutoff, passes)} safety check."
    notes.probability("arm_safe" if passes else "arm_unsafe", text, level, chance, cutoff)


def unsafe_alone(notes: Notes, design: Design, arms: Arms, arm: int) -> None:
    """For an arm that passes the safety check: say so if it owes that to the pooling."""
    alone, cutoff = _p_toxic_alone(design, arms, arm), design.selection.toxicity_cutoff
    if arms.evaluated[arm] > 0 and alone > cutoff + ROUNDING:
        text = (
            f"{_toxicity_seen(notes, design, arms, arm)}{likelihood(alone)} on its own, above the "
            f"{percent(cutoff)} cutoff."
        )
        if arms.p_toxic[arm] <= cutoff + ROUNDING:
            text += " Only pooling with a higher arm lets it pass the check."
        notes.add("arm_unsafe_alone", text, arms.level[arm], alone, cutoff)


def failing(notes: Notes, design: Design, arms: Arms, arm: int) -> None:
    alone, cutoff = _p_toxic_alone(design, arms, arm), design.selection.toxicity_cutoff
    text = (
        f"{_toxicity_seen(notes, design, arms, arm)}{_against(alone, cutoff, False)} safety check."
    )
    notes.probability("arm_unsafe", text, arms.level[arm], alone, cutoff)


def _p_toxic_alone(design: Design, arms: Arms, arm: int) -> float:
    (with_dlt, without), dlts = design.selection.toxicity_prior, arms.dlts[arm]
    spared = arms.evaluated[arm] - dlts
    return float(betaincc(dlts + with_dlt, spared + without, design.selection.toxicity_limit))


def _toxicity_seen(notes: Notes, design: Design, arms: Arms, arm: int) -> str:
    return (
        f"At {notes.dose(arms.level[arm])}, {arms.dlts[arm]} of {arms.evaluated[arm]} had a DLT. "
        f"The chance that its DLT rate exceeds {percent(design.selection.toxicity_limit)} is "
    )


def activity(
    notes: Notes, design: Design, arms: Arms, arm: int, passes: bool, cutoff: float | None = None
) -> None:
    level, chance = arms.level[arm], arms.p_inactive[arm]
    cutoff = design.selection.response_cutoff if cutoff is None else cutoff
    text = (
        f"At {notes.dose(level)}, {arms.responses[arm]} of {arms.assessed[arm]} responded. The "
        f"chance that its response rate is under {percent(design.selection.response_floor)} is "
        f"{_against(chance, cutoff, passes)} activity check."
    )
    notes.probability("arm_active" if passes else "arm_inactive", text, level, chance, cutoff)


def looked(notes: Notes, design: Design, criteria: Criteria, arms: Arms) -> None:
    total, boundaries = (
        selection.look_total(criteria, arms, arms.looks_taken - 1),
        criteria.boundaries,
    )
    text = f"{counted(arms.complete, 'patient')} evaluated; a look was planned at {total}."
    notes.add("interim_look", text, None, arms.complete, total)
    for arm in range(arms.count):
        toxic = selection.fails_interim_safety(criteria, arms, arm)
        cutoff = selection.safety_cutoff(criteria, arms, arm)
        if boundaries.method == BOP2_TE:
            counted_words.at_look(notes, boundaries, arms, arm, TOXICITY)
        else:
            safety(notes, design, arms, arm, not toxic, cutoff)
        if toxic and arm + 1 < arms.count:
            text = f"The arms above {notes.dose(arms.level[arm])} close with it."
            seen = (None, None) if boundaries.method == BOP2_TE else (arms.p_toxic[arm], cutoff)
            notes.add("arms_above_close", text, arms.level[arm], *seen)
        inactive = selection.fails_interim_activity(criteria, arms, arm)
        cutoff = selection.activity_cutoff(criteria, arms, arm)
        if boundaries.method >= BOP2:
            counted_words.at_look(notes, boundaries, arms, arm, RESPONSE)
        else:
            activity(notes, design, arms, arm, not inactive, cutoff)


def _judged(notes: Notes, design: Design, criteria: Criteria, arms: Arms, arm: int) -> None:
    boundaries, level = criteria.boundaries, arms.level[arm]
    if boundaries.method == MERIT and not takes_part(arms, arm):
        text = (
            f"{notes.dose(level)} lacks a DLT result or a response result, so MERIT passes it over."
        )
        notes.add("arm_out", text, level)
        return
    if not selection.counts_dlts(criteria):
        safety(notes, design, arms, arm, bool(arms.safe[arm]))
    elif criteria.safe_alone and selection.fails_alone(criteria, arms, arm):
        failing(notes, design, arms, arm)
    else:
        counted_words.safety(
            notes, boundaries, arms, arm, int(arms.most_dlts[arm]), bool(arms.safe[arm])
        )
    if boundaries.method == CUTOFFS:
        activity(notes, design, arms, arm, bool(arms.active[arm]))
    else:
        counted_words.activity(
            notes, boundaries, arms, arm, int(arms.fewest_responses[arm]), bool(arms.active[arm])
        )
    if arms.complete == sum(arms.patients):
        counted_words.off_plan(notes, boundaries, arms, arm)


def selected(
    notes: Notes,
    design: Design,
    criteria: Criteria,
    arms: Arms,
    margin: int,
    utility: int,
    adjusted: Sequence[float] = (),
) -> None:
    for arm in range(arms.count):
        level = arms.level[arm]
        if arms.closed[arm] or arms.patients[arm] == 0:
            why = "is closed" if arms.closed[arm] else "has no patients"
            notes.add("arm_out", f"{notes.dose(level)} {why}, so it cannot be the OBD.", level)
        else:
            _judged(notes, design, criteria, arms, arm)
    if margin == NONE:
        notes.add("no_obd", "No open arm is both safe and active, so there is no OBD.", None, 0, 1)
        return
    acceptable = [arm for arm in range(arms.count) if arms.acceptable[arm]]
    rates = {arms.level[k]: arms.responses[k] / max(arms.assessed[k], 1) for k in acceptable}
    if adjusted:
        rates = {arms.level[k]: adjusted[k] for k in acceptable}
    best, allowed = max(rates.values()), design.selection.margin
    text = (
        f"The margin rule selects {notes.dose(margin)}: the lowest acceptable dose whose "
        f"{'adjusted ' * bool(adjusted)}response rate, {percent(rates[margin])}, is within "
        f"{100 * allowed:g} points of the best, {percent(best)}."
    )
    notes.add("obd_by_margin", text, margin, rates[margin], best - allowed)
    if adjusted and (observed := selection.by_margin(criteria, arms)) != margin:
        text = f"On the observed rates it would select {notes.dose(observed)}."
        notes.add("observed_rates_differ", text, observed)
    utilities = {arms.level[k]: selection.mean_utility(criteria, arms, k) for k in acceptable}
    chosen = utilities.pop(utility)
    runner_up = max(utilities.values(), default=None)
    rest = "and no other arm is acceptable" if runner_up is None else f"against {runner_up:.1f}"
    text = f"The utility rule selects {notes.dose(utility)}: its utility is {chosen:.1f}, {rest}."
    notes.add("obd_by_utility", text, utility, chosen, runner_up)


def _against(chance: float, cutoff: float, passes: bool) -> str:
    side, outcome = ("not above", "passes") if passes else ("above", "fails")
    return f"{likelihood(chance)}, {side} the {percent(cutoff)} cutoff, so it {outcome} the"
