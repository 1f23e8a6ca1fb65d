"""Values as people write them in a cell. A `ValueError` says what is wanted instead."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, TypeVar

from app.tables.amounts import GROUPED, amounts_in
from app.tables.doses import DoseReader
from app.tables.table import plain_words, tidy
from app.typed import parse_number

DltStatus = Literal["dlt", "no_dlt", "not_evaluable"]
ResponseStatus = Literal["response", "no_response", "not_evaluable"]
Meaning = TypeVar("Meaning")

LONGEST_IDENTIFIER = 64
_YES = "yes|y|1|true|t"
_NO = "no|n|0|false|f"
_NOT_EVALUABLE = "not evaluable|ne|n e|non evaluable|nonevaluable|unevaluable|inevaluable"
# An assessment that was not made, or whose result is not known, settles nothing.
_PENDING = (
    "pending|not yet assessed|not yet known|ongoing|awaited|tbd|"
    "unk|unknown|not known|not done|nd|not assessed"
)
_PROGRESSION = "pd|progressive disease|progression|disease progression"
# Statistics packages and people write these where they have no value.
_MISSING = frozenset({"", "-", "–", "—", ".", "na", "n/a", "nan", "null"})
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")


def vocabulary(spellings: Mapping[Meaning, str]) -> dict[str, Meaning]:
    """From each meaning's spellings, which are in `plain_words` and separated by bars."""
    return {word: meaning for meaning, words in spellings.items() for word in words.split("|")}


_YES_NO = vocabulary({True: _YES, False: _NO})
_DLT: dict[str, DltStatus | None] = vocabulary(
    {
        "dlt": f"{_YES}|dlt",
        "no_dlt": f"{_NO}|no dlt|nodlt",
        "not_evaluable": _NOT_EVALUABLE,
        None: _PENDING,
    }
)
_RESPONSE: dict[str, ResponseStatus | None] = vocabulary(
    {
        "response": (
            f"{_YES}|response|responder|cr|pr|complete response|partial response|ccr|cpr|"
            "confirmed cr|confirmed pr|confirmed complete response|confirmed partial response"
        ),
        "no_response": (
            f"{_NO}|no response|non responder|nonresponder|sd|stable disease|"
            f"{_PROGRESSION}|non cr non pd"
        ),
        "not_evaluable": _NOT_EVALUABLE,
        None: _PENDING,
    }
)
# "Related" is at least possibly so. Digits are left out, since every form has its own scale.
_RELATED: dict[str, bool | None] = vocabulary(
    {
        True: "yes|y|true|related|possible|possibly|probable|probably|likely|very likely|definite|"
        "definitely|certain|certainly|suspected|reasonable possibility",
        False: "no|n|false|not|unrelated|none|unlikely|remote|remotely|doubtful|definitely not|"
        "probably not|not suspected|no reasonable possibility",
        None: "unknown|unk|not known|not assessed|not assessable|unassessable",
    }
)
_SEVERITIES = ("mild", "moderate", "severe", "life threatening", "fatal|death")


def is_missing(text: str) -> bool:
    text = tidy(text).casefold()
    # The second is how Castor writes a value that a user has marked as missing.
    return text in _MISSING or text.startswith("##user_missing_")


def parse_word(text: str, meanings: Mapping[str, Meaning], wanted: str) -> Meaning:
    """Also "Partial response (PR)" and "PR - Partial response", when both halves agree."""
    text = re.sub(r"^([0-9]+)[.,]0+$", r"\1", tidy(text)[:200])
    if halves := re.fullmatch(r"([^()]+?)(?: [-–—] | ?[:=] ?)([^()]+)", text):
        text = text if plain_words(text) in meanings else f"{halves[1]} ({halves[2]})"
    # Only joining marks are dropped: "Yes?" and "-1" are not answers.
    found = re.fullmatch(r"(\w[\w ./,-]*?)(?: *\((\w[\w ./-]*)\))?", text)
    words = [plain_words(part) for part in found.groups() if part] if found else []
    if all(word in meanings for word in words) and len({meanings[word] for word in words}) == 1:
        return meanings[words[0]]
    raise ValueError(f"must be {wanted}")


def parse_yes_no(text: str) -> bool:
    return parse_word(text, _YES_NO, "Yes or No")


def parse_dlt(text: str) -> DltStatus | None:
    """None is pending. An empty cell never means that there was no DLT."""
    if is_missing(text):
        return None
    return parse_word(text, _DLT, "Yes, No, Not evaluable, or empty while it is pending")


def parse_response(text: str) -> ResponseStatus | None:
    """None is pending. CR and PR are responses; SD and PD are not."""
    if is_missing(text):
        return None
    return parse_word(text, _RESPONSE, "Yes, No, CR, PR, SD, PD, NE, or empty while it is pending")


def is_progression(text: str) -> bool:
    """Of a text that `parse_response` has read as no response."""
    words = plain_words(text)
    return "non pd" not in words and re.search(rf"\b({_PROGRESSION})\b", words) is not None


def parse_related(text: str) -> bool | None:
    """Also "Possibly related" and "Unlikely to be related". None is not known."""
    text = re.sub(r"(?<=\w)[ _-](to be )?related$", "", tidy(text)[:200], flags=re.IGNORECASE)
    return parse_word(
        text, _RELATED, "Yes, Possible, Probable, Definite, No, Unlikely or Unrelated"
    )


def parse_grade(text: str) -> int:
    """3, "Grade 3", "G3" or "3 - Severe". A severity alone is not a grade."""
    pattern = r"(?:grade|gr?)?\.? ?([1-5])(?:[.,]0+)?(?:[ :=(–-]+([a-z][a-z -]*)\)?)?"
    if found := re.fullmatch(pattern, tidy(text)[:200].casefold()):
        grade = int(found[1])
        if not found[2] or plain_words(found[2]) in _SEVERITIES[grade - 1].split("|"):
            return grade
    raise ValueError("must be a grade from 1 to 5")


def parse_term(text: str) -> str:
    """The name of a toxicity, on one line."""
    text = " ".join(tidy(text).split())
    if _SPREADSHEET_ERROR.fullmatch(text) or not re.search(r"[^\W\d_]", text):
        raise ValueError("must name the event in words")
    return text


def parse_identifier(text: str) -> str:
    """Never a number, so 007 keeps its zeros."""
    text = tidy(text)
    if not text:
        raise ValueError("is required")
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError("is a spreadsheet error, not an identifier")
    if re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", text):
        raise ValueError("has been rounded by a spreadsheet: format the column as text")
    if len(text) > LONGEST_IDENTIFIER:
        raise ValueError(f"may have at most {LONGEST_IDENTIFIER} characters")
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError("must not hold a line break or another control character")
    return text


def number_parser(column: Iterable[str]) -> Callable[[str], float]:
    """Reads 1,250 by the decimal mark that the rest of its column uses, or refuses it."""
    plain = [text for text in column if not GROUPED.fullmatch(text)]
    commas, points = (any(re.search(f"[0-9][{mark}][0-9]", t) for t in plain) for mark in ",.")

    def parse(text: str) -> float:
        if commas and not points and GROUPED.fullmatch(text):
            if "." in text:
                raise ValueError(f"could be read two ways: write {text.replace('.', '')}")
            return parse_number(text.replace(",", "."))
        return parse_number(text)

    return parse


def parse_dose(
    text: str,
    doses: Sequence[float],
    unit: str,
    labels: Sequence[str] = (),
    *,
    names: Sequence[str] = (),
) -> int:
    """The level, from 1, of "50", "50 mg", a dose's name or label, or "DL3 · 50 mg".

    A bare number is never a position on the ladder.
    """
    return DoseReader(doses, unit, labels, names).dose(text).alone()


def parse_amount(text: str, unit: str) -> float:
    """A dose that need not be on the ladder."""
    amounts = amounts_in(tidy(text), unit)
    if len(amounts) != 1:
        raise ValueError(f"must be a dose in {unit}, written with no thousands separator")
    return amounts[0]
