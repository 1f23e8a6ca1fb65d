"""SDTM's domains among a file's tables, and their observations by the names of the variables."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from app.tables.cells import is_missing
from app.tables.table import Row, Table

# Where DOMAIN has been dropped, these tell.
_TELLING = {
    "DM": {"STUDYID", "SUBJID", "SITEID", "RFSTDTC"},
    "EX": {"EXTRT", "EXSTDTC"},
    "RS": {"RSTESTCD"},
    "AE": {"AETERM", "AESTDTC"},
    "PP": {"PPTESTCD"},
}
_SHORT = {"YES": "Y", "TRUE": "Y", "NO": "N", "FALSE": "N"}


def domain_of(table: Table) -> str | None:
    """Such as "EX" or "SUPPAE". None for any other table."""
    numbers = {text.upper(): number for number, text in table.header.cells.items()}
    if numbers.keys().isdisjoint(("STUDYID", "USUBJID")):
        return None
    for variable, prefix in (("DOMAIN", ""), ("RDOMAIN", "SUPP")):
        stated = {text.upper() for text in table.column(numbers.get(variable)) if text}
        if prefix and variable in numbers and not (len(stated) == 1 and "QNAM" in numbers):
            return "SUPPQUAL" if "QNAM" in numbers else "RELREC"
        if len(stated) == 1 and re.fullmatch("[A-Z]{2,4}", name := stated.pop()):
            return prefix + name
    told = [name for name, telling in _TELLING.items() if telling | {"USUBJID"} <= numbers.keys()]
    return told[0] if len(told) == 1 else None


class Dataset:
    """`name` is the file's, with the sheet's if the file has several."""

    def __init__(self, name: str, table: Table) -> None:
        self.name, self.table, self.domain = name, table, domain_of(table)
        self.numbers = {text.upper(): number for number, text in table.header.cells.items()}
        # Every variable, the supplemental ones too.
        self.labels = {name: table.labels.get(n, "") for name, n in self.numbers.items()}
        self.observations = [Observation(self, row) for row in table.rows]
        # The variables that anything has looked at.
        self.read: set[str] = set()
        # Supplemental records that belong to no observation here.
        self.orphans: list[Observation] = []

    def values(self, variable: str) -> list[str]:
        """Each once, without counting as a reading of it."""
        found = (each.peek(variable) for each in self.observations if variable in self.labels)
        return list(dict.fromkeys(filter(None, found)))

    def titled(self, variable: str) -> str:
        label = self.labels.get(variable)
        return f"{variable} ({label})" if label else variable

    def supplement(self, supplemental: "Dataset") -> None:
        """Each QNAM becomes a variable of the observations that its records point to."""
        records = [
            each
            for each in supplemental.observations
            if each["RDOMAIN"].upper() == self.domain and each["QNAM"].upper() not in self.numbers
        ]
        parents: dict[tuple[str, ...], list[Observation]] = defaultdict(list)
        for variable in {record["IDVAR"].upper() for record in records} & {"", *self.numbers}:
            for each in self.observations:
                parents[each["USUBJID"], variable, _link(each.peek(variable))].append(each)
        joined = set()
        for record in records:
            name = record["QNAM"].upper()
            self.labels.setdefault(name, record["QLABEL"])
            key = record["USUBJID"], record["IDVAR"].upper(), _link(record["IDVARVAL"])
            if key not in parents:
                self.orphans.append(record)
            elif (said := (key, name, record["QVAL"])) not in joined:
                joined.add(said)
                for parent in parents[key]:
                    parent.supplements.setdefault(name, []).append(record)


@dataclass(eq=False)
class Observation:
    dataset: Dataset
    row: Row
    supplements: dict[str, list["Observation"]] = field(default_factory=dict)

    def __getitem__(self, variable: str) -> str:
        self.dataset.read.add(variable)
        return self.peek(variable)

    def peek(self, variable: str) -> str:
        if variable in self.supplements:
            # Two that disagree give a text that nothing accepts.
            return " & ".join(dict.fromkeys(each["QVAL"] for each in self.supplements[variable]))
        text = self.row.text(self.dataset.numbers.get(variable))
        if variable in ("SUBJID", "SITEID") and re.fullmatch(r"[0-9]+\.0", text):
            # A program has taken the column for numbers.
            return text[:-2]
        return "" if len(text) < 5 and is_missing(text) else text

    def says(self, variable: str, *words: str) -> bool:
        text = self[variable].upper()
        return _SHORT.get(text, text) in words

    def place(self, variable: str | None = None) -> str:
        """ex.xpt, row 7, EXDOSE"""
        if variable in self.supplements:
            return self.supplements[variable][0].place(variable)
        return f"{self.dataset.name}, row {self.row.number}" + (f", {variable}" if variable else "")


def by_subject(observations: Iterable[Observation]) -> dict[str, list[Observation]]:
    grouped: dict[str, list[Observation]] = {}
    for each in observations:
        grouped.setdefault(each["USUBJID"], []).append(each)
    return grouped


def _link(text: str) -> str:
    """A sequence number is a number in its domain, and text in a supplement."""
    return text.removesuffix(".0")
