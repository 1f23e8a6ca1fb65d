"""What every kind of event has in common. These formats are read for ever."""

import unicodedata
from functools import lru_cache
from typing import Literal

from app.engine.base.values import MAX_IDENTIFIER, Value


class Fact(Value):
    version: Literal[1, 2] = 2


class PatientFact(Fact):
    subject_id: str


def folded(identifier: str) -> str:
    """Identifiers are compared without regard to case or surrounding space."""
    # An address or a cell may hold a far longer text, which is not worth keeping.
    return (_fold if len(identifier) > MAX_IDENTIFIER else _kept_fold)(identifier)


def _fold(identifier: str) -> str:
    return unicodedata.normalize("NFKC", identifier).strip().casefold()


_kept_fold = lru_cache(maxsize=16384)(_fold)
