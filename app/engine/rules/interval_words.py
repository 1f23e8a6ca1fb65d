"""The reasons that the interval rules give."""

import math
from typing import NamedTuple, Protocol

from app.engine.base.compiled import Floats, Integers
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import NEAR_CUTOFF, Notes, counted, had_dlt, likelihood, percent
from app.engine.base.tally import next_treated
from app.engine.rules.base import p_above

MIN_TO_ELIMINATE = 3
_ACTIONS = {1: "escalate", 0: "stay", -1: "de-escalate"}
_CODES = {1: "escalate", 0: "stay", -1: "deescalate"}


class Boundaries(Protocol):
    """What the reasons read of an interval rule."""

    @property
    def table(self) -> Integers: ...

    @property
    def target(self) -> float: ...

    @property
    def escalate_rate(self) -> float: ...

    @property
    def deescalate_rate(self) -> float: ...

    @property
    def elimination_cutoff(self) -> float: ...

    @property
    def extra_safe_cutoff(self) -> float: ...

    @property
    def mtd_bound(self) -> float: ...

    @property
    def fitted(self) -> Floats: ...


class Judged(NamedTuple):
    """Some levels' counts, and how they stand to the boundaries, in words and figures."""

    seen: str
    comparison: str
    value: float
    threshold: float


class Explains(Protocol):
    def judged(self, stage: Stage1, levels: slice, zone: int) -> Judged: ...


def on_results(rule: Boundaries, stage: Stage1, levels: slice, zone: int) -> Judged:
    dlts, evaluated = sum(stage.dlts[levels]), sum(stage.evaluated[levels])
    comparison, threshold = _comparison(rule, evaluated, zone)
    return Judged(had_dlt(dlts, evaluated), comparison, dlts / evaluated, threshold)


def safety(notes: Notes, rule: Boundaries, stage: Stage1, level: int, unsafe: bool) -> None:
    cutoff = rule.elimination_cutoff
    if unsafe:
        ending = "so it and every higher level are unsafe"
        _overdose(notes, rule, stage, ("unsafe", level, cutoff), "above", ending)
    elif _is_close_call(rule, stage, level, cutoff):
        ending = "so it is not eliminated"
        _overdose(notes, rule, stage, ("nearly_unsafe", level, cutoff), "not above", ending)


def extra_safe(notes: Notes, rule: Boundaries, stage: Stage1, stop: bool) -> None:
    cutoff = rule.extra_safe_cutoff
    if stop:
        ending = "so the stricter rule for the lowest dose stops the trial"
        _overdose(notes, rule, stage, ("extra_safe", 1, cutoff), "above", ending)
    elif cutoff < 1 and _is_close_call(rule, stage, 1, cutoff):
        ending = "so the stricter rule for the lowest dose does not stop the trial"
        _overdose(notes, rule, stage, ("nearly_extra_safe", 1, cutoff), "not above", ending)


def eliminated_before(notes: Notes, stage: Stage1) -> None:
    level = stage.eliminated_from
    if level <= min(stage.levels, stage.current + 1):
        text = f"{notes.dose(level)} and every higher level were eliminated earlier."
        notes.add("eliminated", text, level)


def own_zone(notes: Notes, rule: Boundaries, stage: Stage1, zone: int, plain: int) -> None:
    level = stage.current
    if stage.evaluated[level] == 0:
        notes.add("no_results", f"{notes.dose(level)} has no DLT result yet, so stay.", level, 0, 1)
        return
    link = "so" if zone == plain else "but for this count the design's table says"
    own_move(notes, level, on_results(rule, stage, slice(level, level + 1), plain), link, zone)


def own_move(notes: Notes, level: int, judged: Judged, link: str, zone: int) -> None:
    text = f"At {notes.dose(level)}, {judged.seen}, {judged.comparison}, {link} {_ACTIONS[zone]}."
    notes.add(_CODES[zone], text, level, judged.value, judged.threshold)


def pooled(
    notes: Notes,
    rule: Explains,
    stage: Stage1,
    lowest: int,
    pool: tuple[int, int, int],
    move: int,
) -> None:
    zone = pool[2]
    alone = rule.judged(stage, slice(lowest, lowest + 1), zone)
    together = rule.judged(stage, slice(lowest, stage.current + 1), zone)
    action = f"de-escalate to {notes.dose(max(move, 1))}" if zone < 0 else _ACTIONS[zone]
    text = (
        f"Lower down, at {notes.dose(lowest)}, {alone.seen}, which calls for caution. "
        f"From there to {notes.name(stage.current)} together, {together.seen}, "
        f"{together.comparison}, which says {action}. The most cautious move is taken."
    )
    notes.add("pooled", text, lowest, together.value, together.threshold)


def kept_within(notes: Notes, stage: Stage1, wanted: int, level: int) -> None:
    if wanted < 1:
        notes.add("lowest_level", f"There is no lower dose than {notes.name(1)}.", level, wanted, 1)
    elif level == stage.levels < wanted:
        notes.add("highest_level", "There is no higher dose.", level, wanted, level)
    elif level < wanted:
        text = f"{notes.dose(level)} is the highest level that is not eliminated."
        notes.add("below_eliminated", text, level, wanted, level)


def backfill_closed(
    notes: Notes, rule: Explains, stage: Stage1, level: int, dlts: int, evaluated: int
) -> None:
    alone = rule.judged(stage, slice(level, level + 1), -1)
    together = rule.judged(stage, slice(level, next_treated(stage, level) + 1), -1)
    text = (
        f"At {notes.dose(level)}, {alone.seen}; with the level above, {together.seen}, "
        f"{together.comparison}. Backfill is closed from there up."
    )
    notes.add("backfill_too_toxic", text, level, together.value, together.threshold)


def mtd(notes: Notes, rule: Boundaries, level: int, rate: float, candidates: int) -> None:
    if level != NONE:
        text = (
            f"{notes.dose(level)} is the MTD: its isotonic estimate, {percent(rate)}, is the "
            f"closest to the {percent(rule.target)} target"
        )
        bound = f" of those at or under {percent(rule.mtd_bound)}" if rule.mtd_bound < 1 else ""
        notes.add("mtd", f"{text}{bound}.", level, rate, rule.target)
    elif candidates:
        text = f"There is no MTD: every estimate is above {percent(rule.mtd_bound)}."
        notes.add("no_mtd", text, None, rule.fitted[0], rule.mtd_bound)
    else:
        notes.add("no_mtd", "There is no MTD: no safe level has a DLT result.", None, 0, 1)


def _comparison(rule: Boundaries, evaluated: int, zone: int) -> tuple[str, float]:
    low, high = rule.escalate_rate, rule.deescalate_rate
    if math.isnan(low):
        at_most, at_least = (int(count) for count in rule.table[evaluated, :2])
        patients = counted(evaluated, "patient")
        if zone > 0:
            return f"no more than the table's {at_most} for {patients}", at_most / evaluated
        if zone < 0:
            return f"at least the table's {at_least} for {patients}", at_least / evaluated
        between = f"between the table's limits of {at_most} and {at_least} for {patients}"
        return between, at_least / evaluated
    return against_rates(low, high, zone)


def against_rates(low: float, high: float, zone: int) -> tuple[str, float]:
    if zone > 0:
        return f"at or below the {percent(low)} boundary", low
    if zone < 0:
        return f"above the {percent(high)} boundary", high
    return f"between the {percent(low)} and {percent(high)} boundaries", high


def _is_close_call(rule: Boundaries, stage: Stage1, level: int, cutoff: float) -> bool:
    dlts, evaluated = stage.dlts[level], stage.evaluated[level]
    if evaluated < MIN_TO_ELIMINATE:
        return False
    return bool(cutoff - p_above(rule.target, dlts, evaluated) <= NEAR_CUTOFF)


def _overdose(
    notes: Notes,
    rule: Boundaries,
    stage: Stage1,
    check: tuple[str, int, float],
    side: str,
    ending: str,
) -> None:
    code, level, cutoff = check
    dlts, evaluated = stage.dlts[level], stage.evaluated[level]
    chance = p_above(rule.target, dlts, evaluated)
    text = (
        f"At {notes.dose(level)}, {had_dlt(dlts, evaluated)}. The chance that its DLT rate "
        f"exceeds {percent(rule.target)} is {likelihood(chance)}, {side} the {percent(cutoff)} "
        f"cutoff, {ending}."
    )
    notes.probability(code, text, level, chance, cutoff)
