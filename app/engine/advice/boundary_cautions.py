"""Where MERIT's or BOP2's boundaries do not do what they were chosen for."""

from scipy.special import bdtr

from app.engine.advice.limits import count_limits
from app.engine.base.reasons import Notes, percent
from app.engine.design import Design
from app.engine.design.selection import Merit
from app.engine.design.stage2 import Randomization

# For one arm alone, which is quick to work out. Both are well outside what a search would give.
_LEAST_POWER = 0.4
_MOST_ERROR = 0.35


def note_boundaries(notes: Notes, design: Design) -> None:
    stage2, selection = design.randomization, design.selection
    if stage2 is None or not (selection.merit or stage2.bop2):
        return
    rates, size = stage2.hypotheses, stage2.patients_per_arm
    if selection.merit:
        _stale(notes, stage2, selection.merit)
    if rates.toxicity_target > selection.toxicity_limit:
        text = (
            f"A DLT rate of {percent(rates.toxicity_target)} is acceptable by the hypotheses, but "
            f"over the toxicity limit, {percent(selection.toxicity_limit)}, by which arms are "
            "watched and results are scored."
        )
        notes.add(
            "hypotheses_pass_limit", text, None, rates.toxicity_target, selection.toxicity_limit
        )
    if selection.safe_alone:
        without = design.model_copy(
            update={"selection": selection.model_copy(update={"safe_alone": False})}
        )
        strict, own = (count_limits(each, size).most_dlts for each in (design, without))
        if strict < own:
            text = (
                f"Being safe on its own results allows an arm {strict} DLTs in {size}, where the "
                f"boundary allows {own}. The stricter binds, so the stated power is too high."
            )
            notes.add("cutoff_binds", text, None, strict, own)


def _stale(notes: Notes, stage2: Randomization, counts: Merit) -> None:
    rates, size = stage2.hypotheses, stage2.patients_per_arm

    def safe(rate: float) -> float:
        return float(bdtr(counts.most_dlts, size, rate))

    def active(rate: float) -> float:
        return float(bdtr(size - counts.fewest_responses, size, 1 - rate))

    power = min(safe(rates.toxicity_target), active(rates.response_target))
    error = max(safe(rates.toxicity_null), active(rates.response_null))
    if power < _LEAST_POWER or error > _MOST_ERROR:
        what = (
            f"an acceptable arm meets both at most {percent(power)} of the time"
            if power < _LEAST_POWER
            else f"an arm at an unacceptable rate meets its boundary {percent(error)} of the time"
        )
        text = f"MERIT's boundaries do not suit {size} patients per arm: {what}. Find them again."
        notes.add("boundaries_do_not_fit", text)
