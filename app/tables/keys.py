"""The key to a column's codes, as people write it: "1=No, 2=Yes", "1, No | 2, Yes", "No (1)"."""

import re
from collections.abc import Iterable

_CODE = r"-?[0-9]{1,3}"
_START = r"(?:^|(?<=[\s,;|/(\[:]))"
# Each finds a code with the mark that ties it to the meaning after it.
_CODE_FIRST = (
    re.compile(rf"{_START}({_CODE}|[^\W\d_]{{1,3}}) *= *"),
    re.compile(rf"(?:^|(?<=\|)) *({_CODE}|[^\W\d_]), +"),
    re.compile(rf"{_START}({_CODE}) *[:)–-] *(?=[^\W\d_])"),
)
_CODE_LAST = re.compile(
    rf"([^\W\d_][^=,;|/():\[\]]{{0,40}}?) *(?:= *({_CODE})\b(?! *[^\W\d_]+ *$)|\(({_CODE})\))"
)
_LONGEST = 2000


def code_of(text: str) -> str:
    """1.0 is the code 1, and letter case does not matter."""
    return re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", text.casefold())


def is_code(text: str) -> bool:
    return re.fullmatch(_CODE, code_of(text)) is not None


def key_in(text: str) -> dict[str, str]:
    """By code. A code that is given two meanings has the empty one."""
    text = " ".join(text[:_LONGEST].split())
    before_mark = re.search(r"([^\W_]+) *=", text)
    after_mark = re.search(rf"= *{_CODE} *(?:$|[,;|/)\]])", text)
    if not (before_mark and after_mark and not is_code(before_mark[1])):
        for place, pattern in enumerate(_CODE_FIRST):
            found = list(pattern.finditer(text))
            # One "1 - " or "1, " alone is more often prose than a key.
            if len(found) > bool(place):
                ends = [each.start() for each in found[1:]] + [len(text)]
                pairs = zip(found, ends, strict=True)
                return joined((each[1], _meaning(text[each.end() : end])) for each, end in pairs)
    last = [(each[2] or each[3], each[1].strip()) for each in _CODE_LAST.finditer(text)]
    return joined(last) if len(last) > ("=" not in text) else {}


def joined(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    key: dict[str, str] = {}
    for code, meaning in pairs:
        if key.setdefault(code_of(code), meaning).casefold() != meaning.casefold():
            key[code_of(code)] = ""
    return key


def _meaning(text: str) -> str:
    text = text.strip(" ,;|/.")
    for opening, closing in ("()", "[]"):
        if text.count(closing) > text.count(opening):
            text = text[: text.rindex(closing)]
    return re.sub(r",? (or|and)$", "", text.strip())
