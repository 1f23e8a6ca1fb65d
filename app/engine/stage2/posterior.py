"""The posterior chance that an arm's rate is under a limit: on demand, or as a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc

from app.caching import kept
from app.engine.base.compiled import Floats


@dataclass(frozen=True)
class ChanceBelow:
    """Indexed as its table is, by patients and events."""

    rate: float
    prior: tuple[float, float]

    def __getitem__(self, counts: tuple[int, Any]) -> Any:
        patients, events = counts
        return betainc(events + self.prior[0], patients - events + self.prior[1], self.rate)

    @kept(megabytes=80, size_of=lambda table: table.nbytes)
    def table(self, rows: int) -> Floats:
        table = np.zeros((rows, rows))
        for patients in range(rows):
            table[patients, : patients + 1] = self[patients, np.arange(patients + 1)]
        return table
