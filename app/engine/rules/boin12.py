"""BOIN12: within BOIN's boundaries, go to the level most likely to have a high utility."""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar, Final, Literal, NamedTuple

import numpy as np
from pydantic import Field

from app.engine.base.beta import beta_above
from app.engine.base.compiled import ROUNDING, Floats, Integers, jitable, jitable_apart
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted, likelihood
from app.engine.base.values import Size
from app.engine.rules import efficacy, efficacy_words
from app.engine.rules.base import Aims, Prospect, p_above
from app.engine.rules.efficacy import OnOutcomes
from app.engine.rules.efficacy_settings import EfficacySettings
from app.engine.rules.interval import DEESCALATE, ESCALATE, IntervalRule
from app.engine.rules.interval_settings import fewest_events

MIN_FOR_FUTILITY: Final = 3
_NEVER: Final = 10**9
_REMEMBERED: Final = 4093


class _Fields(NamedTuple):
    boin: IntervalRule
    # From 0 to 1: of a DLT only, neither, both, and a response only.
    utilities: tuple[float, float, float, float]
    # A level is as desirable as its utility is likely to pass this.
    benchmark: float
    # By complete patients: the fewest responses that are not futile.
    fewest_responses: Integers
    response_floor: float
    futility_cutoff: float
    settle_at: int
    explore_at: int
    # Rows of a beta's two parameters and its desirability.
    remembered: Floats


class Boin12Rule(_Fields, OnOutcomes):
    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self.boin.safe_up_to(stage, notes)

    def first_eliminated(self, stage: Stage1) -> int:
        return self.boin.safe_up_to(stage, None) + 1

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self.boin.backfill_up_to(stage, notes)

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int:
        levels &= efficacy.up_to(self.boin.safe_up_to(stage, None))
        for level in range(1, stage.levels + 1):
            if notes is not None:
                _note_futility(notes, self, stage, levels, level)
            levels &= ~(int(_is_futile(self, stage, level)) << level)
        return levels

    def choose(self, stage: Stage1, usable: int, notes: Notes | None) -> int:
        return _choose(self, stage, usable, notes)

    def best_up_to(self, stage: Stage1, mtd: int) -> int:
        return mtd

    def score(self, stage: Stage1, level: int) -> float:
        return (1 + _utility_sum(self, stage, level)) / (2 + stage.complete[level])

    def _score_words(self, score: float) -> str:
        return f"mean utility ({100 * score:.1f})"


@jitable_apart
def _choose(rule: Boin12Rule, stage: Stage1, usable: int, notes: Notes | None) -> int:
    level, evaluated = stage.current, stage.evaluated[stage.current]
    zone = efficacy.zone_at(rule.boin, stage, level)
    down, up = efficacy.highest_of(usable & efficacy.up_to(level - 1)), _up(rule, stage, usable)
    own = level if usable >> level & 1 and (zone != DEESCALATE or level == 1) else NONE
    rises = zone == ESCALATE or (zone != DEESCALATE and evaluated < rule.settle_at)
    choices = down, own, up if rises else NONE
    chosen, highest = NONE, -1.0
    for choice in choices:
        merit = desirability(rule, stage, choice) if choice != NONE else -2.0
        if merit >= highest - ROUNDING:
            chosen, highest = choice, max(highest, merit)
    untried = up != NONE and stage.evaluated[up] == 0
    explores = chosen != NONE and zone != DEESCALATE and evaluated >= rule.explore_at and untried
    wanted = up if explores else chosen
    if notes is not None:
        _note_choices(notes, rule, stage, zone, choices)
    ceiling = efficacy.ceiling(rule.boin, stage, notes)
    move = wanted if wanted <= ceiling else efficacy.highest_of(usable & efficacy.up_to(ceiling))
    if notes is not None:
        _note_move(notes, rule, stage, choices, (chosen, wanted, move))
    return move


@jitable
def _up(rule: Boin12Rule, stage: Stage1, usable: int) -> int:
    """The nearest usable level above, unless a level on the way is too toxic."""
    highest = efficacy.first_too_toxic(rule.boin, stage, stage.current + 1)
    usable &= efficacy.reach(stage)
    for level in range(stage.current + 1, highest + 1):
        if usable >> level & 1:
            return level
    return NONE


@jitable
def _is_futile(rule: Boin12Rule, stage: Stage1, level: int) -> bool:
    return bool(stage.complete_responses[level] < rule.fewest_responses[stage.complete[level]])


@jitable
def _utility_sum(rule: Boin12Rule, stage: Stage1, level: int) -> float:
    dlt_only, neither, both, response_only = rule.utilities
    with_both = stage.complete_both[level]
    dlts = stage.complete_dlts[level] - with_both
    responses = stage.complete_responses[level] - with_both
    others = stage.complete[level] - with_both - dlts - responses
    return dlt_only * dlts + neither * others + both * with_both + response_only * responses


@jitable
def desirability(rule: Boin12Rule, stage: Stage1, level: int) -> float:
    gained = _utility_sum(rule, stage, level)
    a, b = 1 + gained, 1 + stage.complete[level] - gained
    row = rule.remembered[int(a * 7919 + b * 104_729) % len(rule.remembered)]
    if row[0] != a or row[1] != b:
        row[0], row[1], row[2] = a, b, beta_above(rule.benchmark, a, b)
    return float(row[2])


class Boin12(EfficacySettings):
    label = "BOIN12"
    summary = (
        "Within BOIN's boundaries, goes to the dose with the best balance of DLT and response."
    )
    example: ClassVar = {"method": "boin12", "target": 0.3}

    method: Literal["boin12"]
    settle_at: Size = Field(
        6,
        title="Patients to settle a level",
        description="With fewer DLT results, the dose may rise even between the boundaries.",
    )
    explore_at: Size | None = Field(
        9,
        title="Patients before exploring",
        description="With this many at a level that is not too toxic, the untried one above is "
        "tried. Left empty, it never is for that reason alone.",
    )

    def build_toward(
        self, aims: Aims, doses: Sequence[float], patients: int, memo_bytes: int
    ) -> Boin12Rule:
        boin, target, floor = self.build(doses, patients, 0), self.target, aims.response_floor
        dlt_only, neither, both, response_only = (utility / 100 for utility in aims.utilities)
        with_dlt = floor * both + (1 - floor) * dlt_only
        least = target * with_dlt + (1 - target) * (floor * response_only + (1 - floor) * neither)
        return Boin12Rule(
            boin,
            (dlt_only, neither, both, response_only),
            (1 + least) / 2,
            _fewest_responses(floor, self.futility_cutoff, len(boin.table)),
            floor,
            self.futility_cutoff,
            self.settle_at,
            self.explore_at or _NEVER,
            np.zeros((min(_REMEMBERED, 1 + memo_bytes // 1000), 3)),
        )

    def prospects(self, aims: Aims, doses: Sequence[float], stage: Stage1) -> list[Prospect]:
        rule, rows = self.build_toward(aims, doses, sum(stage.evaluated), 0), []
        for level in range(1, stage.levels + 1):
            responses, complete = stage.complete_responses[level], stage.complete[level]
            merit = desirability(rule, stage, level)
            if complete == 0:
                rows.append(Prospect(None, None, False, None, merit))
            else:
                futility = _p_futile(rule, stage, level), _is_futile(rule, stage, level)
                rows.append(
                    Prospect(responses / complete, *futility, rule.score(stage, level), merit)
                )
        return rows


@lru_cache(maxsize=64)
def _fewest_responses(floor: float, cutoff: float, rows: int) -> Integers:
    patients = np.arange(rows)
    fewest = fewest_events(patients, lambda r: 1 - p_above(floor, r, patients) <= cutoff)
    return np.where(patients >= MIN_FOR_FUTILITY, fewest, 0)


def _p_futile(rule: Boin12Rule, stage: Stage1, level: int) -> float:
    responses, complete = stage.complete_responses[level], stage.complete[level]
    return float(1 - p_above(rule.response_floor, responses, complete))


def _note_futility(notes: Notes, rule: Boin12Rule, stage: Stage1, asked: int, level: int) -> None:
    if asked >> level & 1 and stage.complete[level] >= MIN_FOR_FUTILITY:
        limits = rule.response_floor, rule.futility_cutoff
        efficacy_words.futility(notes, stage, level, _p_futile(rule, stage, level), limits, "The")


def _note_choices(
    notes: Notes, rule: Boin12Rule, stage: Stage1, zone: int, choices: tuple[int, int, int]
) -> None:
    level, evaluated = stage.current, stage.evaluated[stage.current]
    if evaluated == 0:
        notes.add("no_results", f"{notes.dose(level)} has no DLT result yet.", level, 0, 1)
        return
    if zone == DEESCALATE:
        allows = "must fall" if level > 1 else "may not rise"
    elif level == stage.levels:
        allows = "need not fall"
    elif zone == ESCALATE:
        allows = "may rise"
    elif evaluated < rule.settle_at:
        allows = f"may rise, while there are fewer than {counted(rule.settle_at, 'result')}"
    else:
        allows = "may stay or fall"
    judged = rule.boin.judged(stage, slice(level, level + 1), zone)
    text = f"At {notes.dose(level)}, {judged.seen}, {judged.comparison}, so the dose {allows}."
    notes.add("toxicity_zone", text, level, judged.value, judged.threshold)


def _note_move(
    notes: Notes,
    rule: Boin12Rule,
    stage: Stage1,
    choices: tuple[int, int, int],
    steps: tuple[int, int, int],
) -> None:
    chosen, wanted, move = steps
    if move == NONE:
        return
    merits = {level: desirability(rule, stage, level) for level in choices if level}
    rival = max((merit for level, merit in merits.items() if level != move), default=0.0)
    if move < wanted:
        why = "it is the highest usable level that pooling with the lower doses allows."
    elif move != chosen:
        results = counted(stage.evaluated[stage.current], "result")
        why = f"it is untried, and {notes.name(stage.current)} has {results}, enough to explore."
    elif len(merits) == 1:
        why = "it is the only choice."
    else:
        listed = ", ".join(f"{likelihood(each)} at {notes.name(j)}" for j, each in merits.items())
        why = f"it is the most desirable. The chance of a high utility is {listed}."
        why += " Of two that tie, the higher is taken." * (merits[move] - rival <= ROUNDING)
    efficacy_words.moved(notes, stage, move, why, desirability(rule, stage, move), rival)
