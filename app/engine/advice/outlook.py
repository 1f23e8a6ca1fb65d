"""Looking ahead: what each possible set of results would lead to."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

from app.engine.base import tally
from app.engine.base.counts import BACKFILL, ESCALATION, NO, PENDING, YES, LiveStage1
from app.engine.base.participants import RESULT_CODES, Participant
from app.engine.design import Design
from app.engine.stage1 import escalation
from app.engine.stage1.answers import Cohort, Recommendation, StageOne, first_cohort

MOST_OUTCOMES = 32
# Of DLTs and responses together: all that a cohort of six can have.
_MOST_JOINT_OUTCOMES = 84
# Bounds the work of a walk: each cohort costs a model rule one posterior.
_MOST_COHORTS = 60


@dataclass(frozen=True)
class Result:
    level: int
    patients: int
    dlts: int
    # None unless the rule reads responses. `both` are among the DLTs, and among the responses.
    responses: int | None = None
    both: int = 0


@dataclass(frozen=True)
class Outcome:
    results: tuple[Result, ...]
    recommendation: Recommendation
    # Of DLTs and responses together: whether those after this one are too many to list.
    cut_short: bool = False


@dataclass(frozen=True)
class Reach:
    level: int
    # Whether the rule ever declined to escalate; otherwise only the sample size stopped it.
    held_back: bool


def next_cohort_outcomes(
    stage: StageOne, cohort: Cohort, eliminated_from: int | None = None
) -> list[Outcome]:
    """For each number of DLTs in `cohort`, were it opened now. Pending results stay pending.

    If the rule reads responses, for each number of DLTs, of responses and of both, in that order.
    """
    return [outcome for outcome, _ in _cohort_outcomes(stage, cohort, eliminated_from)]


def open_cohort_outcomes(stage: StageOne, members: Sequence[Participant]) -> list[Outcome]:
    """For a rule that reads responses: the totals that the open cohort can still come to.

    They take in what is known of its `members`. Other patients' pending results stay pending.
    """
    return [outcome for outcome, _ in _joint_outcomes(stage, members)]


def pending_outcomes(stage: StageOne) -> list[Outcome]:
    """For each number of DLTs among the pending patients and the open cohort's free places.

    There are at most `MOST_OUTCOMES`, those with the fewest DLTs at the lower levels first.
    """
    start, current = _copy(stage), stage.counts.current
    _fill_cohort(start)
    # In each outcome, nobody is left pending.
    start.counts.weighed = 0
    waiting = {level: count for level, count in enumerate(start.counts.pending) if count}
    possible = product(*(range(count + 1) for count in waiting.values())) if waiting else ()
    outcomes = []
    for dlts in islice(possible, MOST_OUTCOMES):
        after = _copy(start)
        for level, count in zip(waiting, dlts, strict=True):
            in_cohort = start.counts.cohort_pending if level == current else 0
            _record(after, Result(level, waiting[level], count), in_cohort)
        outcomes += [_outcome(stage, complete) for complete in _completions(after)]
    return outcomes[:MOST_OUTCOMES]


def pathways(design: Design, cohorts: int) -> list[tuple[Outcome, ...]]:
    """Every course that the first cohorts can take, without backfill or grade 2 toxicities.

    If the rule reads responses, a cohort of three has 20 outcomes, and not 4.
    """

    def onward(stage: StageOne, advice: Recommendation, left: int) -> list[tuple[Outcome, ...]]:
        if left == 0 or advice.cohort is None or advice.action != "go_on":
            return [()]
        return [
            (outcome, *rest)
            for outcome, after in _cohort_outcomes(stage, advice.cohort, advice.eliminated_from)
            for rest in onward(after, outcome.recommendation, left - 1)
        ]

    first = first_cohort(design)
    start = StageOne.from_patients(design, (), first)
    return onward(start, Recommendation("go_on", first, None, ()), cohorts)


@lru_cache(maxsize=256)
def reach_without_dlts(design: Design) -> Reach | None:
    """The highest level that a cohort gets if nobody has a DLT, without backfill.

    None if the design cannot start, or is still going after more cohorts than are followed.
    """
    stage = StageOne.from_patients(design, (), first_cohort(design))
    counts, highest, held_back = stage.counts, stage.counts.current, False
    if (stage.safe_up_to().level or 0) < highest:
        return None
    for _ in range(_MOST_COHORTS):
        if highest == design.levels:
            return Reach(highest, held_back)
        places = _places_to_fill(stage)
        _fill_cohort(stage)
        _record(stage, Result(counts.current, places, 0), places)
        stage = StageOne(design, counts)
        verdict = escalation.decide(stage.rule, stage.settings, counts, None)
        held_back |= verdict.level <= counts.current
        if verdict.action != escalation.GO_ON:
            return Reach(highest, held_back)
        escalation.apply_verdict(counts, verdict)
        highest = max(highest, int(verdict.level))
    return None


def _cohort_outcomes(
    stage: StageOne, cohort: Cohort, eliminated_from: int | None
) -> list[tuple[Outcome, StageOne]]:
    opened = _copy(stage)
    eliminated = min(eliminated_from or stage.counts.levels + 1, stage.counts.eliminated_from)
    verdict = escalation.Verdict(
        escalation.GO_ON, cohort.level, eliminated, cohort.places, cohort.titration
    )
    escalation.apply_verdict(opened.counts, verdict)
    if stage.design.escalation.rule.reads_responses:
        return _joint_outcomes(opened, ())
    return [(_outcome(stage, after), after) for after in _completions(opened) if opened.free_places]


def _joint_outcomes(
    stage: StageOne, members: Sequence[Participant]
) -> list[tuple[Outcome, StageOne]]:
    evaluable = (each for each in members if each.dlt != "not_evaluable")
    known = [(RESULT_CODES[each.dlt], RESULT_CODES[each.response]) for each in evaluable]
    known += [(PENDING, PENDING)] * _places_to_fill(stage)
    if not any(PENDING in each for each in known):
        return []
    totals = _totals(known)
    # Outcomes that differ only in who had both are listed together, or not at all.
    unlisted = totals[_MOST_JOINT_OUTCOMES:]
    listed = [each for each in totals if not unlisted or each[:2] < unlisted[0][:2]]
    outcomes = []
    for total in listed:
        after, result = _copy(stage), Result(stage.counts.current, len(known), *total)
        _fill_cohort(after)
        _record_both(after, known, result)
        after = StageOne(after.design, after.counts)
        cut_short = bool(unlisted) and total == listed[-1]
        outcomes.append((Outcome((result,), after.recommendation(), cut_short), after))
    return outcomes


def _totals(known: Sequence[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """The least of the DLTs, responses and both that these results allow: one more than listed."""
    totals = [(0, 0, 0)]
    for results in known:
        possible = [*product(*((0, 1) if each == PENDING else (each == YES,) for each in results))]
        sums = {(d + x, r + y, b + x * y) for d, r, b in totals for x, y in possible}
        totals = sorted(sums)[: _MOST_JOINT_OUTCOMES + 1]
    return totals


def _record_both(stage: StageOne, known: Sequence[tuple[int, int]], total: Result) -> None:
    """Whatever the cohort lacks of this total. The counts do not tell its members apart."""
    level, responses = total.level, total.responses or 0
    dlts_in, responses_in = zip(*known, strict=True)
    pending = dlts_in.count(PENDING)
    _record(stage, Result(level, pending, total.dlts - dlts_in.count(YES)), pending)
    for number in range(responses_in.count(PENDING)):
        responds = number < responses - responses_in.count(YES)
        tally.add_response(stage.counts, level, YES if responds else NO)
    complete = [each for each in known if PENDING not in each]
    had_dlts, had_responses, had_both = _totals(complete)[0]
    both = total.both - had_both
    dlts, responses = total.dlts - had_dlts, responses - had_responses
    for number in range(len(known) - len(complete)):
        responds = dlts - both <= number < dlts - both + responses
        results = YES if number < dlts else NO, YES if responds else NO
        tally.add_outcome(stage.counts, level, True, *results)


def _outcome(before: StageOne, after: StageOne) -> Outcome:
    old, new = before.counts, after.counts
    results = tuple(
        Result(level, patients, new.dlts[level] - old.dlts[level])
        for level in range(1, new.levels + 1)
        if (patients := new.evaluated[level] - old.evaluated[level])
    )
    return Outcome(results, after.recommendation())


def _completions(stage: StageOne) -> list[StageOne]:
    """The cohort with each number of DLTs. One DLT makes a titration cohort grow, and go on."""
    places = _places_to_fill(stage)
    if places == 0:
        return [stage]
    completions = []
    for dlts in range(min(places + 1, MOST_OUTCOMES)):
        after = _copy(stage)
        _fill_cohort(after)
        _record(after, Result(stage.counts.current, places, dlts), places)
        completions += _completions(after)
    return completions


def _places_to_fill(stage: StageOne) -> int:
    counts = stage.counts
    shut = counts.ended or counts.closed[counts.current] or counts.current >= counts.eliminated_from
    return 0 if shut else stage.free_places


def _fill_cohort(stage: StageOne) -> None:
    for _ in range(_places_to_fill(stage)):
        tally.add_patient(stage.counts, stage.counts.current, ESCALATION, True)
        if isinstance(stage.counts, LiveStage1):
            stage.counts.sent[stage.counts.current] += 1


def _record(stage: StageOne, result: Result, in_cohort: int) -> None:
    """The cohort's members are the first to be given the DLTs."""
    for number in range(result.patients):
        member, dlt = number < in_cohort, YES if number < result.dlts else NO
        kind = ESCALATION if member else BACKFILL
        tally.add_dlt_result(stage.counts, result.level, kind, member, dlt)


def _copy(stage: StageOne) -> StageOne:
    return StageOne(stage.design, deepcopy(stage.counts))
