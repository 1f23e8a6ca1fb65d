"""Which patients a sheet speaks of, whatever its columns are called."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from app.tables.keys import code_of, is_code
from app.tables.table import Table, plain_words

_OF_PEOPLE = re.compile(r"\b(pts?|pat|patients?|subj|subjects?|participants?|cases?)\b")
_OF_NUMBERS = re.compile(r"\b(codes?|values?|levels?|dl|dos\w+|cohorts?|grades?|version|sites?)\b")
_WORD = re.compile(r"(?i:\b(pts?|patients?|subj\w*|participants?)\b\W{0,3})?(\w+(?:[-/]\w+)*)")


def _spellings(text: str) -> set[str]:
    """Another sheet may write 007 as 7, and 01-102 as 102."""
    whole = code_of(text[:100])
    end = re.split(r"[-/_ ]", whole)[-1]
    return {each.lstrip("0") for each in (whole, end * (len(end) > 2 and end.isdigit()))} - {""}


def by_spelling(subjects: Iterable[str]) -> dict[str, str]:
    return {spelling: subject for subject in subjects for spelling in _spellings(subject)}


def mentioned(table: Table, known: Mapping[str, str]) -> list[str]:
    """A small number may be a code, so it counts only under or after a word such as Pt."""
    columns: dict[int, dict[str, None]] = defaultdict(dict)
    for row in (*table.titles, table.header, *table.rows):
        for number, text in row.cells.items():
            columns[number][text] = None
    found: list[str] = []
    for number, texts in columns.items():
        heading = plain_words(table.header.text(number)[:100])
        named = [known[each] for text in texts for each in _spellings(text) & known.keys()]
        is_long = any(len(each) > 2 for each in named) and not _OF_NUMBERS.search(heading)
        if is_long or _OF_PEOPLE.search(heading):
            found += named
        for text in texts:
            for person, word in _WORD.findall(text[:1000]):
                spelling = code_of(word).lstrip("0")
                if spelling in known and (person or (len(word) > 1 and not is_code(word))):
                    found.append(known[spelling])
    return [*dict.fromkeys(found)]
