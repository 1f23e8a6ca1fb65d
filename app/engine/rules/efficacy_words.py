"""The reasons that the rules which read responses share."""

from typing import Protocol

from app.engine.base.compiled import ROUNDING, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import NEAR_CUTOFF, Notes, counted, likelihood, percent
from app.engine.rules.interval import DEESCALATE, IntervalRule

# The codes of the reasons that are also warnings.
CAUTIONS = "deescalation_zone", "best_rate_high", "best_without_response"


@jitable_methods
class Scoring(Protocol):
    def score(self, stage: Stage1, level: int) -> float:
        """By which the best dose is chosen."""

    def _score_words(self, score: float) -> str:
        """Such as "mean utility (61.2)"."""


def awaited(notes: Notes, stage: Stage1, patients: int) -> None:
    text = f"The decision waits for the response of {counted(patients, 'patient')} in the cohort."
    notes.add("awaiting_responses", text, stage.current, patients, 0)


def futility(
    notes: Notes, stage: Stage1, level: int, chance: float, limits: tuple[float, float], lead: str
) -> None:
    """Nothing, unless the level is futile or nearly so. `limits` are the floor and the cutoff."""
    floor, cutoff = limits
    if chance < cutoff - NEAR_CUTOFF:
        return
    responses, complete = stage.complete_responses[level], stage.complete[level]
    seen = f"{responses} of {complete} responded" if complete else "no patient has both results"
    code, side, ending = ("futile", "above", "futile")
    if chance <= cutoff:
        code, side, ending = "nearly_futile", "not above", "not futile"
    text = (
        f"At {notes.dose(level)}, {seen}. {lead} chance that its response rate is under "
        f"{percent(floor)} is {likelihood(chance)}, {side} the {percent(cutoff)} cutoff, so it is "
        f"{ending}."
    )
    notes.probability(code, text, level, chance, cutoff)


def moved(notes: Notes, stage: Stage1, level: int, why: str, value: float, rival: float) -> None:
    if level == stage.current:
        code, text = "stay", f"Stay at {notes.dose(level)}"
    else:
        code, verb = (
            ("escalate", "Escalate") if level > stage.current else ("deescalate", "De-escalate")
        )
        text = f"{verb} to {notes.dose(level)}"
    notes.add(code, f"{text}: {why}", level, value, rival)


def best_dose(notes: Notes, rule: Scoring, stage: Stage1, candidates: int, best: int) -> None:
    if best == NONE:
        text = (
            "There is no best dose: no level that is safe, open and not futile has a patient with "
            "both results."
        )
        notes.add("no_best_dose", text, None, 0, 1)
        return
    levels = [level for level in range(1, stage.levels + 1) if candidates >> level & 1]
    score = rule.score(stage, best)
    text = f"{notes.dose(best)} is the best dose: "
    if len(levels) == 1:
        text += "it is the only candidate."
    else:
        text += f"of the {len(levels)} candidates it has the highest {rule._score_words(score)}."
    rival = max((rule.score(stage, level) for level in levels if level != best), default=score)
    if len(levels) > 1 and score - rival <= ROUNDING:
        text += " Another ties with it, and the lower dose is taken."
    elif len(levels) > 1 and score - rival <= NEAR_CUTOFF:
        text += f" This is a close call: another has nearly the same {rule._score_words(rival)}."
    notes.add("best_dose", text, best, score, rival)
    if stage.complete_responses[best] == 0:
        text = f"But at {notes.dose(best)}, 0 of {stage.complete[best]} responded."
        notes.add("best_without_response", text, best, 0, 1)


def rate_high(notes: Notes, boin: IntervalRule, stage: Stage1, level: int, code: str) -> None:
    """Nothing, unless BOIN would leave this level."""
    if level != NONE and boin.zone(stage.dlts[level], stage.evaluated[level]) == DEESCALATE:
        judged = boin.judged(stage, slice(level, level + 1), DEESCALATE)
        text = f"{notes.dose(level)} is in BOIN’s de-escalation zone: {judged.seen}."
        notes.add(code, text, level, judged.value, judged.threshold)
