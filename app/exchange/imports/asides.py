"""What a file says in passing, in titles and on other sheets, of units, codes and dose levels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from app.tables import units
from app.tables.amounts import comparable, is_bare_number
from app.tables.table import Row, Table, plain_words

_LONGEST = 1000
_MOST_SAID = 5
_MEANS = r"(?:means|denotes|indicates|stands for|represents)"
_IS = rf"(?: *[=:,)\t–-]+ *| (?:{_MEANS}|is|for|if) )[\"“']?"
_CODED = r"(?: *[=(\t] *| (?:is |are )?(?:coded|entered|recorded)(?: as)? | is )"
_NO, _YES = r"(?:no|n|none|absent|negative|false)", r"(?:yes|y|present|positive|true)"
_CONTRARY = re.compile(
    rf"(?<![\w.=])(?:1{_IS}{_NO}|[02]{_IS}{_YES})\b(?! *=|/)|"
    rf"\b(?:{_NO}(?: dlt)?{_CODED}1|{_YES}{_CODED}[02])\b(?! *=)",
    re.IGNORECASE,
)
_EXPLAINS = re.compile(rf"(?<![\w.])[0-9] *(?:=|{_MEANS})", re.IGNORECASE)
# Not a body's weight, a concentration, or a word that is also a spreadsheet's: tab, cell.
_NO_DOSE = re.compile(r"kg|%|.*/ ?[mdμu]?l|(tab|cap|drop|cell)s?|auc", re.IGNORECASE)
_STEP_HEADING = re.compile(r"(?:dose )?(level|dl|cohort)(?: (?:name|no|number|id))?")
_STEP = re.compile(r"(?:dose)?(level|dl|cohort)?(-?[0-9]{1,2}[a-z]?)")
_STEP_IN_PROSE = re.compile(
    r"(?:\b(level|dl|cohort) ?|^|(?<=[,;|] ))(-?[0-9]{1,2}[a-z]?) *(?:[=:(]|is\b) *([^;|=]{1,30})",
    re.IGNORECASE,
)


def step_of(text: str, kind: str) -> tuple[str, str]:
    """ "DL1" and "Level 1" are one step of the ladder. A bare number is of the kind given."""
    found = _STEP.fullmatch(comparable(text[:100]))
    kind, number = (found[1] or kind, found[2]) if found else (kind, comparable(text[:100]))
    return "level" if kind == "dl" else kind, number


def dose_units(text: str) -> list[str]:
    return [unit for unit in units.units_in(text) if not _NO_DOSE.fullmatch(unit)]


class Asides:
    """`around` are the rows of the table's own sheet that are neither headings nor patients."""

    def __init__(self, table: Table, around: Sequence[Row], books: Sequence[Table]) -> None:
        elsewhere = [row for book in books for row in (*book.titles, book.header, *book.rows)]
        rows = [*around, *elsewhere]
        self._lines = [*dict.fromkeys("\t".join(row.cells.values())[:_LONGEST] for row in rows)]
        # A name and its value may stand side by side.
        texts = [text for row in rows for text in row.cells.values()]
        texts += [line.replace("\t", ": ") for line in self._lines if line.count("\t") == 1]
        of_doses = (t for t in dict.fromkeys(texts) if re.search(r"(?i)\bdos|^units?\b", t[:300]))
        stated = (unit for text in (table.sheet or "", *of_doses) for unit in dose_units(text))
        self.units = [*dict.fromkeys(stated)][:_MOST_SAID]
        # It gives a digit the opposite of its usual meaning.
        self.contrary = next(filter(_CONTRARY.search, self._lines), "")
        self._explaining = [*filter(_EXPLAINS.search, self._lines)]
        # By step of the ladder: the doses that it is said to be.
        self.steps: dict[tuple[str, str], list[str]] = defaultdict(list)
        for step, dose in (*_tabulated(rows), *_in_prose(self._lines)):
            if dose not in self.steps[step] and len(self.steps[step]) < _MOST_SAID:
                self.steps[step].append(dose)

    def explaining(self, stem: str) -> str:
        """A line that names a column and says what a digit means, in whatever words."""
        return next((t for t in self._explaining if f" {stem} " in f" {plain_words(t)} "), "")


def _tabulated(rows: Sequence[Row]) -> Iterator[tuple[tuple[str, str], str]]:
    steps: dict[int, str] = {}
    doses: dict[int, str] = {}
    last = 0
    for row in rows:
        words = {number: plain_words(text[:100]) for number, text in row.cells.items()}
        named = {n: f[1] for n, text in words.items() if (f := _STEP_HEADING.fullmatch(text))}
        if named or row.number <= last:
            steps = dict([*named.items()][:_MOST_SAID])
            stated = {n: "".join(dose_units(row.text(n))[:1]) for n in words if steps}
            doses = {
                n: unit
                for n, unit in stated.items()
                if n not in named and (unit or words[n] in ("dose", "amount", "label"))
            }
        else:
            for number in doses.keys() & row.cells.keys():
                text = row.text(number)[:100]
                dose = f"{text} {doses[number]}".strip() if is_bare_number(text) else text
                yield from (
                    (step_of(row.text(n), k), dose) for n, k in steps.items() if n in row.cells
                )
        last = row.number


def _in_prose(lines: Sequence[str]) -> Iterator[tuple[tuple[str, str], str]]:
    for line in lines:
        for found in _STEP_IN_PROSE.finditer(re.sub(", ", "; ", line)):
            for number, unit in units.measures_in(found[3])[:1]:
                yield step_of(found[2], (found[1] or "level").casefold()), f"{number} {unit}"
