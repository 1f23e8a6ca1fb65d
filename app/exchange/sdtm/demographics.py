"""DM and SUPPDM: which variables hold a site, a cohort, a factor, or how a dose was assigned."""

import re
from collections.abc import Collection

from app.exchange.columns import Column, readable_columns
from app.exchange.imports.mapping import rivals
from app.exchange.sdtm.datasets import Dataset, Observation
from app.exchange.sdtm.inquiry import Inquiry
from app.tables.table import Row, Table
from app.trials.dosing import words

# Those of the standard that say nothing which a factor could be.
_STRUCTURAL = re.compile(r"STUDYID|DOMAIN|U?SUBJID|\w+DTC|DMDY|DTHFL|AGEU|(ACT)?ARM\w*|INV\w+")
_READ_BY_NAME = ("site", "assignment", "cohort", "stage2_eligible", "enrolled_on", "withdrawn_on")
_ANOTHER_STAGE = re.compile(r"(?i)back.?fill|expan|random|optimi|(part|phase|stage) *(2|ii|b)\b")
_MOST_CHOICES = 60


def free_variables(dm: Dataset) -> list[str]:
    return [name for name in dm.labels if not _STRUCTURAL.fullmatch(name)]


def named(dm: Dataset, column: Column) -> list[str]:
    """The variables whose names, or else whose labels, are among this column's headings."""
    names = free_variables(dm)
    for headings in (names, [dm.labels[name] for name in names]):
        if found := rivals(Table(Row(0, dict(enumerate(headings))), ()), column):
            return [names[place] for place in found]
    return []


def variables_of(inquiry: Inquiry, dm: Dataset, elsewhere: Collection[str]) -> dict[str, str]:
    """By column key. `elsewhere` are the keys that a file of patients gives."""
    variables = {}
    for column in readable_columns(inquiry.design):
        if column.key in elsewhere or not (column.factor or column.key in _READ_BY_NAME):
            continue
        found = named(dm, column)
        if column.key == "site" and "SITEID" in dm.labels:
            found = ["SITEID"]
        if len(found) == 1:
            variables[column.key] = found[0]
        elif found or column.factor:
            names = (found or free_variables(dm))[:_MOST_CHOICES]
            choices = {name: dm.titled(name) for name in names} | {"none": "None of them"}
            text = f"Which variable of DM or SUPPDM holds “{column.label}”?"
            if (answer := inquiry.ask("variable", (column.key,), text, choices)) in names:
                variables[column.key] = answer
    return variables


def assignments_of(inquiry: Inquiry, new: Collection[Observation]) -> dict[str, str]:
    """By arm. All are taken as escalation, unless the name of one suggests another stage."""
    arms = {arm_of(each): each for each in reversed([*new]) if arm_of(each)}
    if not any(map(_ANOTHER_STAGE.search, inquiry.domains["DM"].values("ARM") or arms)):
        return {}
    choices = {str(kind): label for kind, label in words.ASSIGNMENTS.items()}
    answers = {
        arm: inquiry.ask("assignment", (arm,), f"How is a dose assigned in “{arm}”?", choices)
        for arm in sorted(arms)
    }
    return {arm: answer for arm, answer in answers.items() if answer}


def value(dm: Observation, variable: str) -> str:
    """An age in months must not pass for years."""
    unit = dm["AGEU"] if variable == "AGE" and dm[variable] else ""
    return f"{dm[variable]} {unit}" if unit.upper() not in ("", "YEARS") else dm[variable]


def arm_of(dm: Observation) -> str:
    return dm["ARM"] or dm["ARMCD"]
