"""The posterior chance that an arm's rate is under a limit: on demand, or as a table."""

from collections import deque
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy.special import betainc

from app.engine.base.compiled import Floats

# A table can take 100 MB. Only small ones outlive the run that uses them.
_KEPT_BYTES = 1_000_000
_kept: deque[Floats] = deque(maxlen=16)
_in_use: WeakValueDictionary[tuple["ChanceBelow", int], Floats] = WeakValueDictionary()


@dataclass(frozen=True)
class ChanceBelow:
    """Indexed as its table is, by patients and events."""

    rate: float
    prior: tuple[float, float]

    def __getitem__(self, counts: tuple[int, Any]) -> Any:
        patients, events = counts
        return betainc(events + self.prior[0], patients - events + self.prior[1], self.rate)

    def table(self, rows: int) -> Floats:
        table = _in_use.get((self, rows))
        if table is None:
            table = np.zeros((rows, rows))
            for patients in range(rows):
                table[patients, : patients + 1] = self[patients, np.arange(patients + 1)]
            _in_use[self, rows] = table
            if table.nbytes <= _KEPT_BYTES:
                _kept.append(table)
        return table
