"""The base of every validated value, and the kinds of text and number that they share."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_IDENTIFIER = 64
MAX_LEVELS = 30
MAX_ARMS = 5
# The interim looks of BOP2, which must remember each.
MAX_TESTED_LOOKS = 20
MAX_FACTORS = 10
MAX_FACTOR_LEVELS = 20
MAX_PATIENTS = 2000
_UNPRINTABLE = {"Cc", "Cs"}


class Value(BaseModel):
    """Validated when built and never changed. An unknown field is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _one_line(text: str) -> str:
    if any(unicodedata.category(letter) in _UNPRINTABLE for letter in text):
        raise ValueError("must not contain control characters")
    return _filled(text)


def _paragraphs(text: str) -> str:
    _one_line(text.translate({ord(space): " " for space in "\t\r\n"}))
    return text.replace("\r\n", "\n").strip()


def _filled(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty")
    return text.strip()


def _whole(value: object) -> object:
    """JSON does not tell 3 from 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Identifier = Annotated[
    str, Field(min_length=1, max_length=MAX_IDENTIFIER), AfterValidator(_one_line)
]
Line = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
Text = Annotated[str, Field(min_length=1, max_length=2000), AfterValidator(_paragraphs)]
LongText = Annotated[str, Field(min_length=1, max_length=50_000), AfterValidator(_paragraphs)]

# Strict, so that `true` is never read as 1 nor "3" as 3.
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Rate = Annotated[float, Field(strict=True, ge=0, le=1)]
Probability = Annotated[float, Field(strict=True, gt=0, lt=1)]
WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(strict=True, ge=0, le=MAX_PATIENTS), WHOLE]
Size = Annotated[int, Field(strict=True, ge=1, le=MAX_PATIENTS), WHOLE]
Level = Annotated[int, Field(strict=True, ge=1, le=MAX_LEVELS), WHOLE]
Dose = Annotated[float, Field(strict=True, ge=1e-9, le=1e15)]
