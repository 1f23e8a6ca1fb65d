"""Where a ratio, strata or adjusted rates will not do what they were chosen for."""

from math import prod

from app.engine.base.reasons import Notes
from app.engine.design import Design
from app.engine.design.stage2 import Randomization

# A design does not say how many sites it has.
_FEWEST_SITES = 2


def note_balancing(notes: Notes, design: Design) -> None:
    stage2 = design.randomization
    if stage2 is None:
        return
    if stage2.method == "stratified_blocks":
        _strata(notes, design, stage2)
    elif stage2.is_unequal and stage2.measure == "range":
        text = (
            "With an unequal ratio, choose variance as the measure of imbalance. The range sees "
            "only the extremes, and is slower to make up for uneven numbers from stage 1."
        )
        notes.add("variance_advised", text)
    _overfull(notes, design, stage2)
    if design.selection.estimates == "adjusted":
        _adjustment(notes, design)


def _strata(notes: Notes, design: Design, stage2: Randomization) -> None:
    text = "With stratified blocks, whoever knows a stratum's earlier arms can foresee some arms."
    if stage2.site_weight:
        text += " Each site has strata of its own, so it does know them."
    notes.add("predictable", text)
    strata = prod(len(factor.level_names) for factor in design.factors if factor.weight)
    strata *= _FEWEST_SITES if stage2.site_weight else 1
    block = stage2.block_repeats * sum(stage2.parts(stage2.arms))
    if strata * block > stage2.total:
        among = f"{'at least ' * bool(stage2.site_weight)}{strata:,} strata"
        text = (
            f"Stage 2's {stage2.total} patients cannot fill a block of {block}"
            f"{f' in each of {among}' * (strata > 1)}, so the arms may end far from plan. "
            "Use shorter blocks, fewer weighted factors, or minimization."
        )
        notes.add("too_many_strata", text, None, strata * block, stage2.total)


def _overfull(notes: Notes, design: Design, stage2: Randomization) -> None:
    smallest, backfill = min(stage2.planned_sizes(stage2.arms)), design.backfill
    if stage2.is_unequal and stage2.reuse_stage1 and backfill and backfill.cap >= smallest:
        text = (
            f"Backfill can give a dose {backfill.cap} patients, and the smallest arm is planned "
            f"for {smallest}. Stage 1 may fill it, so that hardly anybody is randomized to it."
        )
        notes.add("arm_filled_by_stage1", text, None, backfill.cap, smallest)


def _adjustment(notes: Notes, design: Design) -> None:
    if not design.factors:
        text = "The response rates are to be adjusted, but there is no factor to adjust them for."
        notes.add("nothing_to_adjust", text)
    elif design.selection.rule != "margin":
        text = "Only the margin rule uses adjusted response rates, and it does not name the OBD."
        notes.add("adjustment_does_not_bind", text)
