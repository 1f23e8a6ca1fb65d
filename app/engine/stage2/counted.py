"""Arms judged on boundaries in counts, under MERIT and BOP2, in place of the two probabilities."""

from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from app.engine.base.compiled import ROUNDING, Floats, Integers, jitable, jitable_apart
from app.engine.base.counts import Arms
from app.engine.boundaries import bop2, merit
from app.engine.design import Design

CUTOFFS: Final = 0
MERIT: Final = 1
BOP2: Final = 2
BOP2_TE: Final = 3
# The two endpoints. A success is a response, or a patient with no DLT.
RESPONSE: Final = 0
TOXICITY: Final = 1
_FINAL: Final = 2
_NULL: Final = 0
_TARGET: Final = 1


class Boundaries(NamedTuple):
    method: int
    planned: int
    # MERIT's.
    most_dlts: int
    fewest_responses: int
    # BOP2's fewest successes, by endpoint (and two rows on, in the final test) and by results.
    fewest: Integers
    # A look tests no arm with fewer results.
    least_results: int
    # By endpoint, the rate of success at the null and at the target.
    rates: Floats
    limits: tuple[float, float, float]
    # Room to work in: by endpoint and rate, the chance of each count with every look passed.
    chances: Floats


_NO_TABLE = np.zeros((0, 0), np.int64)
NO_BOUNDARIES: Final = Boundaries(
    CUTOFFS, 1, 0, 0, _NO_TABLE, 0, np.zeros((0, 0)), (0.0, 0.0, 0.0), np.zeros((0, 0, 0))
)


def boundaries_of(design: Design, rows: int) -> Boundaries:
    """Ready for arms of fewer than `rows` patients."""
    stage2, counts = design.randomization, design.selection.merit
    if stage2 and counts:
        return NO_BOUNDARIES._replace(
            method=MERIT,
            planned=stage2.patients_per_arm,
            most_dlts=counts.most_dlts,
            fewest_responses=counts.fewest_responses,
        )
    if not (stage2 and stage2.monitoring and (tuned := stage2.bop2)):
        return NO_BOUNDARIES
    rates = tuned.hypotheses
    spared = [1 - rates.toxicity_null, 1 - rates.toxicity_target]
    return NO_BOUNDARIES._replace(
        method=BOP2 if tuned.lambda_dlt is None else BOP2_TE,
        planned=stage2.patients_per_arm,
        fewest=_table(tuned, rows),
        least_results=(tuned.sizes[0] + 1) // 2,
        rates=np.array([[rates.response_null, rates.response_target], spared]),
        limits=(*stage2.monitoring.limits,),
        chances=np.zeros((2, 2, rows + 1)),
    )


@lru_cache(maxsize=256)
def _table(tuned: bop2.Bop2Design, rows: int) -> Integers:
    tests = [(toxicity, final) for final in (False, True) for toxicity in (False, True)]
    return np.array([[tuned.fewest_successes(n, *test) for n in range(rows)] for test in tests])


@jitable_apart
def by_merit(boundaries: Boundaries, arms: Arms) -> None:
    """Surpluses are carried up the arms, which pools both counts isotonically."""
    dlts, responses, last_safe, last_inactive = 0, 0, -1, -1
    for arm in range(arms.count):
        planned = boundaries.planned
        arms.most_dlts[arm] = merit.scaled(boundaries.most_dlts, arms.evaluated[arm], planned)
        fewest = merit.scaled(boundaries.fewest_responses, arms.assessed[arm], planned)
        # Rounding must not let a very small arm pass with no response at all.
        arms.fewest_responses[arm] = max(fewest, min(1, boundaries.fewest_responses))
        if takes_part(arms, arm):
            dlts += arms.dlts[arm] - arms.most_dlts[arm]
            responses += arms.responses[arm] - arms.fewest_responses[arm]
            if dlts <= 0:
                dlts, last_safe = 0, arm
            if responses < 0:
                responses, last_inactive = 0, arm
    for arm in range(arms.count):
        arms.safe[arm] = arm <= last_safe and takes_part(arms, arm)
        arms.active[arm] = arm > last_inactive and takes_part(arms, arm)


@jitable
def over_own_count(boundaries: Boundaries, arms: Arms, arm: int) -> bool:
    """Whether only pooling could let it pass MERIT's boundary on DLTs."""
    most = merit.scaled(boundaries.most_dlts, arms.evaluated[arm], boundaries.planned)
    return boundaries.method == MERIT and arms.dlts[arm] > most


@jitable
def takes_part(arms: Arms, arm: int) -> bool:
    return arms.evaluated[arm] > 0 and arms.assessed[arm] > 0 and not arms.closed[arm]


@jitable
def results(arms: Arms, arm: int, endpoint: int) -> int:
    return arms.evaluated[arm] if endpoint == TOXICITY else arms.assessed[arm]


@jitable
def fails_look(boundaries: Boundaries, arms: Arms, arm: int, endpoint: int) -> bool:
    size = results(arms, arm, endpoint)
    successes = size - arms.dlts[arm] if endpoint == TOXICITY else arms.responses[arm]
    return size >= boundaries.least_results and successes < boundaries.fewest[endpoint, size]


@jitable
def note_look(arms: Arms) -> None:
    """The final test turns on the sizes at which each arm was tested."""
    for arm in range(arms.count):
        arms.tested_at[arm, RESPONSE, arms.looks_tested] = arms.assessed[arm]
        arms.tested_at[arm, TOXICITY, arms.looks_tested] = arms.evaluated[arm]
    arms.looks_tested += 1


@jitable_apart
def by_bop2(boundaries: Boundaries, arms: Arms) -> None:
    """The final test, made stricter where the sizes as they fell would pass a limit on error."""
    with_toxicity, toxic = boundaries.method == BOP2_TE, False
    inactive_limit, toxic_limit, both_limit = boundaries.limits
    for arm in range(arms.count):
        responses = boundaries.fewest[_FINAL + RESPONSE, arms.assessed[arm]]
        spared = boundaries.fewest[_FINAL + TOXICITY, arms.evaluated[arm]] if with_toxicity else 0
        for endpoint in range(1 + with_toxicity):
            _pass_looks(boundaries, arms, arm, endpoint)
        while True:
            inactive, active = _passing(boundaries, arms.assessed[arm], RESPONSE, responses)
            unsafe, safe = 0.0, 1.0
            if with_toxicity:
                unsafe, safe = _passing(boundaries, arms.evaluated[arm], TOXICITY, spared)
            if inactive * safe > inactive_limit + ROUNDING:
                responses += 1
            elif (
                active * unsafe > toxic_limit + ROUNDING
                or inactive * unsafe > both_limit + ROUNDING
            ):
                spared += 1
            else:
                break
        arms.fewest_responses[arm], arms.most_dlts[arm] = responses, arms.evaluated[arm] - spared
        arms.active[arm] = arms.responses[arm] >= responses
        if with_toxicity:
            # An arm with no result has not been shown safe, but says nothing of those above.
            toxic |= arms.dlts[arm] > arms.most_dlts[arm] and arms.evaluated[arm] > 0
            arms.safe[arm] = arms.dlts[arm] <= arms.most_dlts[arm] and not toxic


@jitable_apart
def _pass_looks(boundaries: Boundaries, arms: Arms, arm: int, endpoint: int) -> None:
    size, tested_at = results(arms, arm, endpoint), arms.tested_at[arm, endpoint]
    for rate in range(2):
        chances = boundaries.chances[endpoint, rate]
        for successes in range(size + 1):
            chances[successes] = 1.0 if successes == 0 else 0.0
        for patients in range(size):
            # A correction can lower a count, and a look above a later one is then dropped.
            tested = False
            for look in range(arms.looks_tested):
                tested = tested_at[look] == patients or (tested and tested_at[look] > patients)
            if tested and patients >= boundaries.least_results:
                for successes in range(boundaries.fewest[endpoint, patients]):
                    chances[successes] = 0.0
            bop2.add_patient(chances, patients, boundaries.rates[endpoint, rate])


@jitable
def _passing(boundaries: Boundaries, size: int, endpoint: int, fewest: int) -> tuple[float, float]:
    at_null, at_target = 0.0, 0.0
    for successes in range(fewest, size + 1):
        at_null += boundaries.chances[endpoint, _NULL, successes]
        at_target += boundaries.chances[endpoint, _TARGET, successes]
    return at_null, at_target
