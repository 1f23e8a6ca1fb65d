"""A column whose heading says more than BARD knows, or that another column contradicts."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from app.engine.design import Design
from app.exchange.columns import Column, readable_columns
from app.exchange.imports import forms, values
from app.exchange.imports.mapping import fitting, headings_of, mapped, rivals, stem_of
from app.exchange.imports.questions import Questions
from app.tables import cells, keys, units
from app.tables.table import Table, plain_words

_HOLDS = {
    "dose": "the dose of the trial's drug that each patient was assigned",
    "dose_level": "the level that each patient was assigned",
    "dose_received": "the first dose of the trial's drug that each patient received",
    "dlt": "whether each patient had a DLT",
    "grade2": "whether each patient had a grade 2 toxicity",
    "response": "each patient's response in this trial",
}
_NAMED_BY = {
    "dose": re.compile(r"dose(?! limit)"),
    "dlt": re.compile(r"dlt|dose limiting"),
    "response": re.compile(r"respon|recist|\bbor\b"),
}
_RESULTS: dict[str, Callable[[str], object]] = {
    "dlt": cells.parse_dlt,
    "response": cells.parse_response,
}
# Words that leave a column's meaning as it is: of any column, and then of each kind.
_PLAIN = (
    r"[0-9]+|y|n|yes|no|true|false|ne|or|and|of|in|at|on|the|for|per|if|any|code[ds]?|required|"
    r"optional|pending|unknown|study|trial|patients?|subjects?|data|details|treatment|dos(e|es|ing)"
)
_OF_DOSE = (
    r"assigned|assignment|planned|starting|initial|first|cohort|level|name|label|amount|units?|"
    r"enroll?ment|escalation|drug|oral|po|iv|sc|flat|kg|m2|m²|day|daily|weekly|once|twice|"
    r"[bt]i[dw]|qid|qod|q[0-9]*[dwh]|c1(d1)?"
)
_OF_RESULT = (
    r"results?|outcomes?|status|assessments?|safety|toxicity|efficacy|dlts?|limiting|response|"
    r"best|overall|tumou?r|recist|v[0-9]|investigator|confirmed|ctcae|window|period|within|"
    r"occurred|cr|pr|sd|pd|days?|(week|wk|w|cycle|c|d|month|visit|scan)s?[0-9]*|c[0-9]+d[0-9]+"
)
_OF_FACTOR = (
    r"years?|yrs?|kg|baseline|screening|enroll?ment|entry|consent|demographics|characteristics|"
    r"stratification|factors?|score|status|number|count"
)
_LATER_VISIT = re.compile(r"\b(day|cycle|week) ?(?!1\b)[0-9]")
# These repeat another column in other words, tell of something else, or are BARD's own.
_NO_RIVAL = re.compile(
    r"(decode|std|raw|label)$|\b(prior|previous)\b|^counted at|^dlt after the window$"
)
_CONDITION = re.compile(
    r"evalua|eval ?(fl|yn)?$|(window|period) (\w+ )?complet|complet.* (window|period)"
)
_NONE = "none"
_MOST_OFFERED = 8


def above(table: Table, number: int) -> str:
    """The heading of a group of columns, which is written in the first of them."""
    for row in table.titles[-1:]:
        start = max((n for n in row.cells if n <= number), default=0)
        is_title = [*row.cells] == [min(table.header.cells)] or ":" in row.text(start)
        if row.number == table.header.number - 1 and not is_title:
            return row.text(start)[:200]
    return ""


def full_heading(table: Table, number: int) -> str:
    return " ".join(filter(None, (above(table, number), table.header.text(number)[:200])))


def is_condition(table: Table, number: int) -> bool:
    """It says whether a result could be judged, and not what it was."""
    return bool(_CONDITION.search(plain_words(full_heading(table, number))))


def confirmed(
    table: Table, mapping: Mapping[str, int], design: Design, questions: Questions
) -> dict[str, int]:
    """The mapping, once a person has said which column holds what BARD could only guess."""
    mapping, guessed = dict(mapping), mapped(table, design, {})
    names = {number: heading for heading, number in headings_of(table).items()}
    for column in readable_columns(design):
        key, own = column.key, mapping.get(column.key)
        is_chosen = own != guessed.get(key) or (not own and rivals(table, column))
        if is_chosen or not (key in _HOLDS or column.factor):
            continue
        others = [*_others(table, mapping, column, design)]
        qualified = own and _is_qualified(table, own, column)
        if not (qualified or any(_contradicts(table, own, n, column, design) for n in others)):
            continue
        offered = {names[n]: n for n in [*filter(None, [own]), *others][:_MOST_OFFERED]}
        said = {name: _label(name, above(table, n)) for name, n in offered.items()}
        answer = questions.ask(
            "column",
            (key, [*said.values()]),
            f"Which column holds {_holds(column)}?",
            {f"column {name}": text for name, text in said.items()}
            | {_NONE: "None: leave it unread"},
            where=table.place(table.header.number, own or others[0]) * (table.kind != "odm"),
        )
        if answer == _NONE:
            mapping.pop(key, None)
        elif answer:
            mapping[key] = offered[answer.removeprefix("column ")]
    return mapping


def _label(heading: str, group: str) -> str:
    return f"“{heading}”, under “{group}”" if group else f"“{heading}”"


def _holds(column: Column) -> str:
    if not (factor := column.factor):
        return _HOLDS[column.key]
    unit = f", in the unit of its levels ({', '.join(factor.level_names)})"
    return f"the factor {factor.name}{unit * bool(factor.cuts)}"


def _is_qualified(table: Table, number: int, column: Column) -> bool:
    heading = table.header.text(number)[:200]
    # ODM's brackets name the visit or the form.
    note = heading[len(stem_of(heading)) :] * (table.kind != "odm")
    is_dose = column.key.startswith("dose")
    kind = _OF_FACTOR if column.factor else _OF_DOSE if is_dose else _OF_RESULT
    own = f"{column.label} {column.synonyms} {column.help * bool(column.factor)}"
    known = {*plain_words(own).split()}
    for text in (note, above(table, number)):
        if keys.key_in(text):
            # The key is followed by itself, so only what comes before it is in doubt.
            text = re.split(r"\w+ *=|[0-9]", text)[0]
        for unit in [] if column.factor else units.units_in(text):
            known |= {*plain_words(unit).split()}
        words = plain_words(text)
        left = [word for word in words.split() if word not in known]
        left = [word for word in left if column.factor or not units.is_unit(word)]
        if not all(re.fullmatch(f"{_PLAIN}|{kind}", word) for word in left):
            return True
        if is_dose and _LATER_VISIT.search(words):
            return True
    return False


def _others(
    table: Table, mapping: Mapping[str, int], column: Column, design: Design
) -> Iterator[int]:
    """The unread columns that name the same thing, and hold values of it."""
    if not (pattern := _NAMED_BY.get(column.key)):
        return
    taken = {*mapping.values(), *table.gathered}
    for number, heading in table.header.cells.items():
        words = plain_words(heading[:200])
        if number in taken or not pattern.search(words) or _NO_RIVAL.search(words):
            continue
        if is_condition(table, number) or number in forms.status_columns(table):
            continue
        if any(_value(text, column, design) for text in set(table.column(number))):
            yield number


def _value(text: str, column: Column, design: Design) -> object:
    with suppress(ValueError):
        if parse := _RESULTS.get(column.key):
            return parse(text)
        return text and values.read_dose(text, design).levels
    return None


def _contradicts(table: Table, own: int | None, other: int, column: Column, design: Design) -> bool:
    """ "DLT resolved" may say No beside a DLT, and "Last dose" another amount."""
    same_name = other in fitting(table, column)
    if column.key == "dose" and not (own and same_name):
        return False
    for pair in {(row.text(own), row.text(other)) for row in table.rows}:
        ours, theirs = (_value(text, column, design) for text in pair)
        is_no = theirs in ("no_dlt", "no_response")
        if theirs and theirs != ours and (same_name or not own or not is_no):
            return True
    return False
