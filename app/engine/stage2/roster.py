"""The patients in the arms, a row each, for the methods that cannot work from counts alone.

Most designs have none, and the simulator is then compiled without all that reads it.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Final

import numpy as np

from app.engine.base.participants import RESULT_CODES, Participant
from app.engine.base.ratio import Ratio
from app.engine.design import Design

Rows = Sequence[list[int]]
# The columns. A slot counts from 1 within its arm, and a site from 1; 0 is none.
ARM: Final = 0
SLOT: Final = 1
RESPONSE: Final = 2
SITE: Final = 3
FIRST_FACTOR: Final = 4


def is_needed(design: Design) -> bool:
    """One answer for all these methods, since each other mix would be compiled afresh."""
    stage2 = design.randomization
    return stage2 is not None and (stage2.is_refined or design.selection.estimates == "adjusted")


def ratio_of(design: Design) -> Ratio | None:
    stage2 = design.randomization
    return stage2.padded_ratio if stage2 and is_needed(design) else None


def zeros(shape: int | tuple[int, int], kind: type, compiled: bool) -> Any:
    """Room to work in. Plain Python reads a list several times faster than an array."""
    room: Any = np.zeros(shape, np.int64 if kind is int else np.float64)
    return room if compiled else room.tolist()


def rows_of(levels: Sequence[int], patients: Iterable[Participant]) -> list[list[int]]:
    """For patients who all count in the arms at these levels."""
    sites: dict[str | None, int] = {None: 0}
    return [
        [
            levels.index(each.level),
            each.slot,
            RESULT_CODES[each.response],
            sites.setdefault(each.site, len(sites)),
            *each.factors,
        ]
        for each in patients
    ]
