"""More histories than the tests run, on all cores: python -m tests.support.many_histories 100000"""

import gc
import sys
import traceback
from collections import Counter
from multiprocessing import Pool

from tests.support.histories import History
from tests.support.seeking import SeekingHistory


def _outcome(seed):
    """Most are short. Every fortieth is run on to its closure, and verified."""
    try:
        method = {0: "boin12", 1: "boin12", 2: "efftox"}.get(seed % 13)
        history = SeekingHistory(seed, method) if method else History(seed)
        history.run(3 if seed % 5 else 10)
        if seed % 40 == 0:
            history.run(10).finish()
    except Exception:
        return Counter(), f"Seed {seed}\n{traceback.format_exc()}"
    return Counter(event.payload.kind for event in history.trial.state.events), None


def main(count, first=0):
    happened, failures = Counter(), 0
    gc.freeze()
    with Pool() as pool:
        for kinds, failure in pool.imap_unordered(_outcome, range(first, first + count), 50):
            happened += kinds
            if failure:
                failures += 1
                print(failure, flush=True)
    print(f"{count:,} histories, {happened.total():,} events, {failures} failed: {dict(happened)}")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
