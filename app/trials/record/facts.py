"""What every kind of event has in common. These formats are read for ever."""

import unicodedata
from functools import lru_cache
from typing import Literal

from app.engine.base.values import Value


class Fact(Value):
    version: Literal[1, 2] = 2


class PatientFact(Fact):
    subject_id: str


@lru_cache(maxsize=16384)
def folded(identifier: str) -> str:
    """Identifiers are compared without regard to case or surrounding space."""
    return unicodedata.normalize("NFKC", identifier).strip().casefold()
