"""Text that a spreadsheet would run as a formula, if it met it in a CSV file."""

import re

# What `unguarded` would take for our own mark counts too, so that it is marked in its turn.
_LIKE_FORMULA = re.compile(r"[' ]*+(\s*[=+\-@＝＋－＠]|[\t\r\n])")
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')


def looks_like_formula(text: str) -> bool:
    return bool(_LIKE_FORMULA.match(text))


def guarded(text: str) -> str:
    return "'" + text if looks_like_formula(text) else text


def unguarded(text: str) -> str:
    """Undoes `guarded`, and the ="007" by which other systems keep an identifier's zeros."""
    if text.startswith("'") and looks_like_formula(text[1:]):
        return text[1:]
    quoted = _QUOTED_FORMULA.fullmatch(text)
    return quoted[1] if quoted else text
