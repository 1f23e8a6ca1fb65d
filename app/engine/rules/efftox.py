"""EffTox: a curve for DLT and one for response, traded against each other along a contour."""

from typing import Final, NamedTuple

from app.engine.base.compiled import Floats, jitable, jitable_apart
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import NEAR_CUTOFF, Notes, likelihood, percent
from app.engine.rules import efficacy, efficacy_words, model
from app.engine.rules.efficacy import OnOutcomes
from app.engine.rules.efftox_posterior import (
    DLT_RATE,
    P_FUTILE,
    P_OVERDOSE,
    RESPONSE_RATE,
    Model,
    integrate,
)
from app.engine.rules.interval import IntervalRule
from app.engine.rules.model import Memo

WORDS_A_LEVEL: Final = 2


class Contour(NamedTuple):
    """The pairs of rates that are all just worth having."""

    # With no DLT, this response rate is enough; with certain response, this DLT rate is bearable.
    least_response: float
    most_dlt: float
    power: float


@jitable
def trade_off(contour: Contour, response: float, dlt: float) -> float:
    """1 for certain response with no DLT, and 0 on the contour."""
    missed, harm = max(0.0, 1 - response) / (1 - contour.least_response), dlt / contour.most_dlt
    # Scaled by the larger, so that no power overflows.
    larger = max(missed, harm, 1e-300)
    both = (missed / larger) ** contour.power + (harm / larger) ** contour.power
    return float(1 - larger * both ** (1 / contour.power))


class _Fields(NamedTuple):
    boin: IntervalRule
    posterior: Model
    contour: Contour
    overdose_cutoff: float
    futility_cutoff: float
    guards: bool
    memo: Memo


class EffToxRule(_Fields, OnOutcomes):
    def key_length(self, stage: Stage1) -> int:
        return WORDS_A_LEVEL * stage.levels

    def key_word(self, stage: Stage1, place: int) -> int:
        level = (place + 1) // WORDS_A_LEVEL
        if place % WORDS_A_LEVEL:
            return _packed(stage.evaluated[level], stage.dlts[level], stage.complete[level])
        dlts, responses = stage.complete_dlts[level], stage.complete_responses[level]
        return _packed(dlts, responses, stage.complete_both[level])

    def compute(self, stage: Stage1, fit: Floats) -> None:
        integrate(self.posterior, stage, fit)

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        highest = stage.eliminated_from - 1
        if self.guards:
            highest = self.boin.safe_up_to(stage, notes)
        for level in range(1, highest + 1):
            if notes is not None:
                _note_overdose(notes, self, stage, level)
            if _is_overdosed(self, stage, level):
                return level - 1
        return highest

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        found = level = self.boin.mtd(stage, None)
        if self.guards:
            level = min(found, self.safe_up_to(stage, None))
        while level > NONE and stage.evaluated[level] == 0:
            level -= 1
        if notes is not None:
            _note_mtd(notes, self, stage, found, level)
        return level

    def first_eliminated(self, stage: Stage1) -> int:
        return self.boin.safe_up_to(stage, None) + 1 if self.guards else stage.eliminated_from

    def holds(self, stage: Stage1, notes: Notes | None) -> bool:
        if self.guards:
            return self.safe_up_to(stage, notes) < stage.current
        if notes is not None:
            _note_overdose(notes, self, stage, stage.current)
        return _is_overdosed(self, stage, stage.current)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        if not self.guards:
            return stage.eliminated_from - 1
        return min(self.safe_up_to(stage, notes), self.boin.backfill_up_to(stage, notes))

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int:
        return _usable(self, stage, levels, notes)

    def choose(self, stage: Stage1, usable: int, notes: Notes | None) -> int:
        return _choose(self, stage, usable, notes)

    def best_up_to(self, stage: Stage1, mtd: int) -> int:
        return mtd if self.guards else stage.levels

    def score(self, stage: Stage1, level: int) -> float:
        response = fitted(self, stage, RESPONSE_RATE, level)
        return trade_off(self.contour, response, fitted(self, stage, DLT_RATE, level))

    def _score_words(self, score: float) -> str:
        return f"trade-off score ({_signed(score)})"


@jitable
def fitted(rule: EffToxRule, stage: Stage1, row: int, level: int) -> float:
    return float(rule.memo.fits[model.slot_of(rule, stage), row, level])


@jitable
def _packed(first: int, second: int, third: int) -> int:
    return (first << 26) + (second << 13) + third


@jitable_apart
def _usable(rule: EffToxRule, stage: Stage1, levels: int, notes: Notes | None) -> int:
    highest = rule.safe_up_to(stage, None) if rule.guards else stage.eliminated_from - 1
    levels &= efficacy.up_to(min(highest, first_untried(stage)))
    for level in range(1, stage.levels + 1):
        if levels >> level & 1:
            overdosed = _is_overdosed(rule, stage, level)
            if notes is not None:
                _note_usable(notes, rule, stage, level, overdosed)
            levels &= ~(int(overdosed or is_futile(rule, stage, level)) << level)
    return levels


@jitable
def _is_overdosed(rule: EffToxRule, stage: Stage1, level: int) -> bool:
    """On its own probability."""
    return fitted(rule, stage, P_OVERDOSE, level) > rule.overdose_cutoff


@jitable
def is_futile(rule: EffToxRule, stage: Stage1, level: int) -> bool:
    """The next level up is tried, whatever the curve says of it."""
    futile = fitted(rule, stage, P_FUTILE, level) > rule.futility_cutoff
    return futile and level != first_untried(stage)


@jitable
def first_untried(stage: Stage1) -> int:
    """The planned level above the highest that was sent and has a result."""
    above = stage.current
    for level in range(1, stage.levels + 1):
        if stage.sent_levels >> level & 1 and stage.evaluated[level] > 0:
            above = max(above, level + 1)
    while above > stage.current and stage.unused_reserves >> above & 1:
        above += 1
    return above


@jitable_apart
def _choose(rule: EffToxRule, stage: Stage1, usable: int, notes: Notes | None) -> int:
    if usable == 0:
        return NONE
    limit = efficacy.highest_of(efficacy.reach(stage))
    if rule.guards:
        too_toxic = efficacy.first_too_toxic(rule.boin, stage, stage.current)
        limit = min(limit, too_toxic, efficacy.ceiling(rule.boin, stage, notes))
        # Too few to eliminate the level, and too many to give it to the next patient.
        if stage.current > 1 and stage.dlts[stage.current] == stage.evaluated[stage.current] > 1:
            limit = min(limit, stage.current - 1)
    lowest = 1
    while lowest < stage.current and stage.evaluated[lowest] == 0:
        lowest += 1
    allowed = usable & efficacy.reach(stage) & efficacy.up_to(limit)
    # No untried level is skipped on the way down, while there is another choice.
    choices = allowed & ~efficacy.up_to(max(0, lowest - 2))
    move = efficacy.best_scoring(rule, stage, choices)
    if move == NONE:
        move = efficacy.highest_of(allowed) if allowed else limit
    if notes is not None:
        _note_move(notes, rule, stage, (usable, allowed, choices), limit, move)
    return move


def _signed(score: float) -> str:
    return f"{score:z.2f}".replace("-", "−")


def _note_overdose(notes: Notes, rule: EffToxRule, stage: Stage1, level: int) -> None:
    chance, cutoff = fitted(rule, stage, P_OVERDOSE, level), rule.overdose_cutoff
    if chance >= cutoff - NEAR_CUTOFF:
        code, side, ending = "nearly_overdosed", "not above", "it is not overdosed"
        if chance > cutoff:
            code, side = "overdosed", "above"
            ending = "it and every higher level are overdosed" if rule.guards else "it is overdosed"
        text = (
            f"At {notes.dose(level)}, the chance that the DLT rate exceeds "
            f"{percent(rule.posterior.target)} is {likelihood(chance)}, {side} the "
            f"{percent(cutoff)} cutoff, so {ending}."
        )
        notes.probability(code, text, level, chance, cutoff)


def _note_mtd(notes: Notes, rule: EffToxRule, stage: Stage1, found: int, level: int) -> None:
    if level == found:
        rule.boin.mtd(stage, notes)
        return
    nearest = f"{notes.dose(found)} has the estimate closest to the target, but it is overdosed"
    if level == NONE:
        notes.add("no_mtd", f"There is no MTD: {nearest}.", None, 0, 1)
    else:
        notes.add("mtd", f"{notes.dose(level)} is the MTD: {nearest}.", level, level, found)


def _note_usable(
    notes: Notes, rule: EffToxRule, stage: Stage1, level: int, overdosed: bool
) -> None:
    if overdosed:
        _note_overdose(notes, rule, stage, level)
    elif level != first_untried(stage):
        chance = fitted(rule, stage, P_FUTILE, level)
        limits = rule.posterior.floor, rule.futility_cutoff
        efficacy_words.futility(notes, stage, level, chance, limits, "By the fitted curve, the")


def _note_move(
    notes: Notes,
    rule: EffToxRule,
    stage: Stage1,
    sets: tuple[int, int, int],
    limit: int,
    move: int,
) -> None:
    usable, allowed, choices = sets
    if (best := efficacy.best_scoring(rule, stage, usable)) > limit:
        cause = f"no cohort has yet had {notes.dose(limit)}"
        if limit < efficacy.highest_of(efficacy.reach(stage)):
            cause = f"the DLTs seen allow no more than {notes.dose(limit)}"
        text = f"{notes.dose(best)} has the best score, but {cause}."
        notes.add("move_limited", text, limit, best, limit)
    scores = {j: rule.score(stage, j) for j in range(1, stage.levels + 1) if choices >> j & 1}
    score = rule.score(stage, move)
    rival = max((each for level, each in scores.items() if level != move), default=score)
    if not allowed:
        why = "no usable level is within reach, and it is the nearest to one."
    elif len(scores) < 2:
        why = f"it is the only choice, with a trade-off score of {_signed(score)}."
    else:
        listed = ", ".join(f"{_signed(each)} at {notes.name(j)}" for j, each in scores.items())
        why = f"it has the best trade-off. The scores are {listed}."
        why += " This is a close call." * bool(score - rival <= NEAR_CUTOFF)
    efficacy_words.moved(notes, stage, move, why, score, rival)
