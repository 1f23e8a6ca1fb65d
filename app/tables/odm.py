"""The clinical data of a CDISC ODM 1.3 file as a table: a row a subject, a column an item."""

import io
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

from app.errors import Invalid
from app.tables.markup import Element, elements
from app.tables.table import Allowance, Row, Table, tidy, unreadable
from app.tables.text import GUESSED_ENCODING, encoding_of

NAMESPACE = "http://www.cdisc.org/ns/odm/v1.3"
_CONTAINERS = ("StudyEvent", "Form", "ItemGroup")

# Where a value stands: its event, form and group, each with its repeat, and last the item.
_Path = tuple[tuple[str, str], ...]


@dataclass
class _Subject:
    site: str = ""
    values: dict[_Path, str] = field(default_factory=dict)


class _Study:
    def __init__(self) -> None:
        self.subjects: dict[str, _Subject] = defaultdict(_Subject)
        self.studies: set[str] = set()
        # By the kind of definition and its OID.
        self.names: dict[tuple[str, str], str] = {}
        self.code_lists: dict[str, str] = {}
        self.meanings: dict[tuple[str, str], str] = {}
        self.allowance = Allowance()

    def define(self, element: Element) -> None:
        if element.name in ("ItemDef", "StudyEventDef", "FormDef", "ItemGroupDef", "Location"):
            self.names[element.name.removesuffix("Def"), element.get("OID")] = element.get("Name")
        elif element.name == "CodeListRef" and (item := element.within("ItemDef")):
            self.code_lists[item.get("OID")] = element.get("CodeListOID")
        elif element.name == "TranslatedText":
            code, codes = element.within("CodeListItem"), element.within("CodeList")
            if code and codes:
                self.meanings.setdefault((codes.get("OID"), code.get("CodedValue")), element.text)

    def record(self, element: Element, subject_data: Element) -> None:
        key = tidy(subject_data.get("SubjectKey"))
        self.allowance.spend(rows=key not in self.subjects)
        subject = self.subjects[key]
        removed = element.get("TransactionType") == "Remove"
        if element.name == "SiteRef":
            subject.site = element.get("LocationOID")
        elif element.name.startswith("ItemData"):
            value = element.get("Value") if element.name == "ItemData" else element.text
            path = (*_path(element), (element.get("ItemOID"), ""))
            self.allowance.spend([value + "".join(oid + repeat for oid, repeat in path)])
            if element.get("TransactionType") != "Context":
                subject.values[path] = "" if removed or element.get("IsNull") else tidy(value)
        elif element.name == "SubjectData":
            self.studies.add(element.parent.get("StudyOID") if element.parent else "")
            if removed:
                del self.subjects[key]
        elif removed and (kind := element.name.removesuffix("Data")) in _CONTAINERS:
            start = (*_path(element)[: _CONTAINERS.index(kind)], _step(element, kind))
            self.allowance.spend("" for _ in subject.values)
            subject.values = {
                path: value for path, value in subject.values.items() if path[: len(start)] != start
            }

    def table(self) -> Table:
        # An item that anyone has twice gets a column for each place; choosing is the user's job.
        repeated: set[str] = set()
        for subject in self.subjects.values():
            seen: set[str] = set()
            for item in (path[-1][0] for path, value in subject.values.items() if value):
                (repeated if item in seen else seen).add(item)
        headings = {1: "Subject key"}
        if any(subject.site for subject in self.subjects.values()):
            headings[2] = "Site reference"
        columns: dict[_Path, int] = {}
        rows = []
        for number, (key, subject) in enumerate(self.subjects.items(), 1):
            cells = {1: key, 2: self.name("Location", subject.site)} if subject.site else {1: key}
            for path, value in subject.values.items():
                item = path[-1][0]
                place = path if item in repeated else path[-1:]
                if place not in columns:
                    columns[place] = len(headings) + 1
                    headings[columns[place]] = self.heading(place)
                if value:
                    meaning = self.meanings.get((self.code_lists.get(item, ""), value))
                    cells[columns[place]] = tidy(meaning or value)
            self.allowance.spend(["".join(cells.values())])
            rows.append(Row(number, {column: text for column, text in cells.items() if text}))
        return Table(Row(0, headings), tuple(rows), "odm")

    def name(self, kind: str, oid: str) -> str:
        return tidy(self.names.get((kind, oid)) or oid)[:200]

    def heading(self, place: _Path) -> str:
        where = [
            self.name(kind, oid) + (f" {repeat}" if repeat else "")
            for kind, (oid, repeat) in zip(_CONTAINERS, place[:-1], strict=False)
            if oid
        ]
        return self.name("Item", place[-1][0]) + (f" ({', '.join(where)})" if where else "")


def _step(element: Element | None, kind: str) -> tuple[str, str]:
    return (element.get(f"{kind}OID"), element.get(f"{kind}RepeatKey")) if element else ("", "")


def _path(element: Element) -> _Path:
    return tuple(_step(element.within(f"{kind}Data"), kind) for kind in _CONTAINERS)


def _as_text(content: bytes) -> IO[str]:
    """The XML parser knows few encodings, and editors change one but leave its declaration."""
    declared = re.match(rb"<\?xml[^>]{0,60}encoding=.([\w.-]{1,30})", content)
    encoding = GUESSED_ENCODING
    with suppress(Invalid):
        encoding = encoding_of(content)
    if encoding == GUESSED_ENCODING:
        encoding = declared[1].decode() if declared else "utf-8"
    try:
        return io.TextIOWrapper(io.BytesIO(content), encoding)
    except LookupError:
        raise unreadable(f"The file's encoding, {encoding}, is not known. Use UTF-8.") from None


def odm_table(content: bytes) -> Table:
    study, root = _Study(), None
    for element in elements(_as_text(content), study.allowance):
        root = element
        if element.namespace != NAMESPACE:
            continue
        subject = element if element.name == "SubjectData" else element.within("SubjectData")
        if subject:
            study.record(element, subject)
        else:
            study.define(element)
    if not root or (root.name, root.namespace) != ("ODM", NAMESPACE):
        raise unreadable("This is XML or a web page, but not CDISC ODM 1.3. Use ODM, CSV or .xlsx.")
    if len(study.studies) > 1:
        raise unreadable("The ODM file holds the patients of several studies. Export one of them.")
    if not study.subjects:
        raise unreadable("The ODM file holds no subjects. Export it with its clinical data.")
    return study.table()
