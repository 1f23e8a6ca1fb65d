"""Which rows are records of this trial's patients, and whose."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from app.exchange.imports import forms
from app.exchange.imports.questions import Questions
from app.exchange.imports.sheets import Sheet, quoted
from app.tables import cells
from app.tables.table import Row, plain_words
from app.trials.dosing import words
from app.trials.record.state import folded

WHOLE, NO_RESULTS, NOTHING = "take", "wait", "leave"
_CHOICES = {
    NOTHING: "No, leave it out",
    NO_RESULTS: "The patient does, but the results must wait",
    WHOLE: "Yes, as it is",
}
_OF_ROW = (
    "subject|patient|participant|record|row|form|e?crf|page|data ?page|event|visit|study|"
    "enroll?ment|screen|screening|data|entry|workflow|review"
)
_STATUS = re.compile(rf"(({_OF_ROW}) ?){{0,2}}(status|state|disposition)")
_IN_GOOD_STANDING = re.compile(
    r"(enroll?ed|active|included|randomi[sz]ed|treated|dosed|ongoing|available|alive|ok|final|"
    r"(on|off|in|end of) (study|treatment|trial)|(in )?follow ?up|discontinued|withdrawn|"
    r"progressed|(data entry )?completed?|submitted|signed|locked|frozen|verified|approved|"
    r"reviewed|clean|evaluable)( v)?"
)
_MUST_BE_YES = re.compile(rf"(is ?)?(({_OF_ROW}) ?)?(active|valid|treated|dosed)|saffl|enrlfl")
_MUST_BE_NO = re.compile(
    rf"(is ?)?(({_OF_ROW}) ?)?"
    r"(deleted|removed|archived|inactive|inactivated|void|voided|excluded|duplicate|"
    rf"(screen|screening) ?fail(ed|ure)?|test (?=\w))( ?({_OF_ROW}|flag|yn))?"
)
_STUDY = re.compile(r"(study|protocol|project|trial) ?(id|name|code|number|no|identifier)?")
# More than these are the patients' own numbers in the study.
_MOST_STUDIES = 12
_SUM = re.compile(r"(grand |sub ?)?totals?\b|(sum|mean|median|average|overall|all)$|n [0-9]+$")
_MOST_NAMED = 10


def _says(text: str, answer: bool) -> bool:
    with suppress(ValueError):
        return cells.parse_yes_no(text) == answer
    return False


def _test_for(heading: str) -> Callable[[str], object] | None:
    """What a cell must be for its row to count unasked, if this column tells of that."""
    if _STATUS.fullmatch(heading):
        return lambda text: _IN_GOOD_STANDING.fullmatch(plain_words(text[:100]))
    if _MUST_BE_YES.fullmatch(heading):
        return lambda text: _says(text, True)
    return (lambda text: _says(text, False)) if _MUST_BE_NO.fullmatch(heading) else None


class Standing:
    """Of one sheet's rows. While a question is open, its rows are left out."""

    def __init__(self, sheet: Sheet, questions: Questions) -> None:
        self.sheet, self.questions, table = sheet, questions, sheet.table
        taken = {*sheet.mapping.values(), *forms.status_columns(table)}
        unread = {n: plain_words(h[:200]) for n, h in table.header.cells.items() if n not in taken}
        self._tests = {n: test for n, heading in unread.items() if (test := _test_for(heading))}
        self._studies = {
            number: study
            for number, heading in unread.items()
            if _STUDY.fullmatch(heading) and (study := self._study(number)) is not None
        }
        sheet.also_read |= {*self._tests, *self._studies}
        subject = sheet.mapping["subject_id"]
        self._with_data = {row.text(subject) for row in table.rows if len(row.cells) > 1}
        self._caption: int | None = None
        self._left: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def _study(self, number: int) -> str | None:
        """The one whose rows count, if the file has several."""
        table = self.sheet.table
        rows = Counter(text for text in table.column(number) if not cells.is_missing(text))
        if not 1 < len(rows) <= _MOST_STUDIES:
            return None
        heading = table.header.text(number)
        answer = self.questions.ask(
            "study",
            (heading,),
            f"The file has several values under {quoted(heading)}. Which rows are this trial's?",
            {f"only {text}": f"Those of {quoted(text)}" for text in sorted(rows)}
            | {"all": "All of them"},
        )
        return None if answer == "all" else (answer or "").removeprefix("only ")

    def is_caption(self, row: Row) -> bool:
        """A banner, a total or a footnote, where an identifier would be."""
        text = row.text(self.sheet.mapping["subject_id"])
        is_prose = text not in self._with_data and (" " in text or not text[:1].isalnum())
        if not (text and (is_prose or _SUM.match(plain_words(text[:100])))):
            # The rows of its visits follow it, under its number.
            return row.number == self._caption
        answer = self.questions.ask(
            "row",
            (text,),
            f"Is {quoted(text)} a patient? If it is a note that changes a value, correct the file.",
            {NOTHING: "No, leave the row out", WHOLE: "Yes, it is a patient"},
            where=self.sheet.place(row),
            example=text,
        )
        self._caption = row.number if answer != WHOLE else None
        return answer != WHOLE

    def of(self, row: Row, subject_id: str, may_be_toxic: Callable[[Row], bool]) -> str:
        """How much of the row counts. An answer about other rows never passes over a toxicity."""
        for number, study in self._studies.items():
            if not cells.is_missing(row.text(number)) and row.text(number) != study:
                self._left["Left out", self._said(row, number)][subject_id] = None
                return NOTHING
        standing = WHOLE
        for number, test in self._tests.items():
            if cells.is_missing(row.text(number)) or test(row.text(number)):
                continue
            said, whose = self._said(row, number), subject_id * may_be_toxic(row)
            text = f"{whose} may have a toxicity in a row with {said}. Does that row count?"
            answer = self.questions.ask(
                "row",
                (self.sheet.table.header.text(number), row.text(number), whose),
                text if whose else f"Does a row with {said} count?",
                _CHOICES,
                where=self.sheet.place(row),
                example=subject_id,
            )
            if answer in (NOTHING, None):
                self._left["Left out", said][subject_id] = None
                return NOTHING
            if answer == NO_RESULTS:
                self._left["Results left out", said][subject_id] = None
                standing = NO_RESULTS
        return standing

    def _said(self, row: Row, number: int) -> str:
        return f"{quoted(row.text(number))} under {quoted(self.sheet.table.header.text(number))}"

    def notes(self) -> Iterator[str]:
        for (what, said), subjects in self._left.items():
            names, more = [*subjects][:_MOST_NAMED], len(subjects) - _MOST_NAMED
            yield f"{what}, for {said}: {words.listed(names + [f'{more} more'] * (more > 0))}."


def shared_by_sites(sheets: Sequence[Sheet], questions: Questions) -> set[str]:
    """The identifiers, folded, that each of several sites has given to a patient of its own."""
    sites: dict[str, dict[str, str]] = defaultdict(dict)
    names = {}
    for sheet in sheets:
        for row in sheet.table.rows if "site" in sheet.mapping else ():
            name, site = (row.text(sheet.mapping[key]) for key in ("subject_id", "site"))
            if name and not cells.is_missing(site):
                names[folded(name)] = name
                sites[folded(name)].setdefault(folded(site), site)
    shared = set()
    for key, found in sites.items():
        if len(found) > 1:
            at, name = sorted(found.values())[:_MOST_NAMED], names[key]
            apart = words.listed(f"{site}-{name}" for site in at)
            answer = questions.ask(
                "sites",
                (key, at),
                f"{name} is at the sites {words.listed(at)}. Is that a patient at each?",
                {"each": f"Yes: call them {apart}", "one": "No, it is one patient"},
            )
            if answer != "one":
                shared.add(key)
    return shared
