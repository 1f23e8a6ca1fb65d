"""The clinical data of a CDISC ODM 1.3 file as a table: a row a subject, a column an item."""

import io
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import IO, NamedTuple

from app.errors import Invalid
from app.tables.markup import Element, elements
from app.tables.odm_definitions import Definitions, Version, extension
from app.tables.table import Allowance, Remark, Row, Table, tidy, unreadable
from app.tables.text import GUESSED_ENCODING, encoding_of

NAMESPACE = "http://www.cdisc.org/ns/odm/v1.3"
_CONTAINERS = ("StudyEvent", "Form", "ItemGroup")
_SEVERAL = "The ODM file holds the patients of several studies. Export one of them."
_UNFINISHED = re.compile("initial|double|started|progress|incomplete|invalid", re.IGNORECASE)
_REMOVED = re.compile("removed|deleted", re.IGNORECASE)

# Where a value stands: its event, form and group, each with its repeat, and last the item.
_Path = tuple[tuple[str, str], ...]


@dataclass(frozen=True, slots=True)
class _Value:
    text: str
    version: Version
    unit: str


@dataclass
class _Subject:
    site: str = ""
    # What OpenClinica and Rave show their users, in the place of the key.
    shown: str = ""
    version: Version | None = None
    values: dict[_Path, _Value] = field(default_factory=dict)
    # By form: whether OpenClinica says that its data entry is not complete.
    unfinished: dict[_Path, bool] = field(default_factory=dict)


class Item(NamedTuple):
    name: str
    label: str
    text: str
    remark: Remark


@dataclass
class Filled:
    # That of its subject in the file.
    position: int
    subject: str
    oid: str
    name: str
    event: str
    items: dict[str, Item] = field(default_factory=dict)


class _Study:
    def __init__(self) -> None:
        self.subjects: dict[str, _Subject] = defaultdict(_Subject)
        self.versions: set[Version] = set()
        self.definitions = Definitions()
        self.name = self.definitions.name
        self.allowance = Allowance()
        self.removed: dict[str, None] = {}
        # Of the item that is being read.
        self._unit = ""

    def record(self, element: Element, subject_data: Element) -> None:
        key = tidy(subject_data.get("SubjectKey"))
        self.allowance.spend(rows=key not in self.subjects)
        subject, data = self.subjects[key], subject_data.parent or subject_data
        version = data.get("StudyOID"), data.get("MetaDataVersionOID")
        if marked := _is_marked_removed(element):
            whose = extension(subject_data, "StudySubjectID", "SubjectName") or key
            self.removed[whose if element is subject_data else f"some records of {whose}"] = None
        removed = marked or element.get("TransactionType") == "Remove"
        if element.name == "SiteRef":
            subject.site = element.get("LocationOID")
        elif element.name == "MeasurementUnitRef":
            self._unit = element.get("MeasurementUnitOID")
        elif element.name.startswith("ItemData"):
            value = element.get("Value") if element.name == "ItemData" else element.text
            path = (*_path(element), (element.get("ItemOID"), ""))
            self.allowance.spend([value + "".join(oid + repeat for oid, repeat in path)])
            unit, self._unit = self._unit or element.get("MeasurementUnitOID"), ""
            if element.get("TransactionType") != "Context":
                text = "" if removed or element.get("IsNull") else tidy(value)
                subject.values[path] = _Value(text, version, unit)
        elif element.name == "SubjectData":
            if subject.version and subject.version[0] != version[0]:
                raise unreadable(_SEVERAL)
            self.versions.add(version)
            subject.version = version
            subject.shown = extension(element, "StudySubjectID", "SubjectName") or subject.shown
            if removed:
                del self.subjects[key]
        elif removed and (kind := element.name.removesuffix("Data")) in _CONTAINERS:
            start = (*_path(element)[: _CONTAINERS.index(kind)], _step(element, kind))
            self.allowance.spend("" for _ in subject.values)
            subject.values = {
                path: value for path, value in subject.values.items() if path[: len(start)] != start
            }
        elif element.name == "FormData" and (status := _status(element)):
            form = (_path(element)[0], _step(element, "Form"))
            subject.unfinished[form] = _UNFINISHED.search(status) is not None

    def table(self) -> Table:
        # An item that anyone has twice gets a column for each place.
        repeated: set[str] = set()
        for subject in self.subjects.values():
            seen: set[str] = set()
            for item in (path[-1][0] for path, value in subject.values.items() if value.text):
                (repeated if item in seen else seen).add(item)
        by_site = len({study for study, _ in self.versions}) > 1
        own = {
            "Subject key": list(self.subjects),
            "Site reference": [self._site(each, by_site) for each in self.subjects.values()],
            "Study subject ID": [each.shown for each in self.subjects.values()],
        }
        own = {name: texts for name, texts in own.items() if name == "Subject key" or any(texts)}
        headings, labels = dict(enumerate(own, 1)), {}
        columns: dict[_Path, int] = {}
        rows = []
        for number, subject in enumerate(self.subjects.values(), 1):
            cells = {column: texts[number - 1] for column, texts in enumerate(own.values(), 1)}
            remarks, unfinished = {}, _unfinished(subject)
            for path, value in subject.values.items():
                item = path[-1][0]
                place = path if item in repeated else path[-1:]
                if place not in columns:
                    columns[place] = len(headings) + 1
                    headings[columns[place]] = self.heading(place)
                    labels[columns[place]] = self.definitions.label(value.version, item)
                if value.text:
                    text, remark = self.definitions.read(
                        value.version, item, value.text, value.unit
                    )
                    if path[:2] in unfinished:
                        remark = replace(remark, unfinished=f"“{self.name('Form', path[1][0])}”")
                    remark = replace(remark, visit=_visit(path))
                    cells[columns[place]], remarks[columns[place]] = text, remark
            self.allowance.spend(["".join(cells.values())])
            rows.append(Row(number, {n: text for n, text in cells.items() if text}, 0, remarks))
        return Table(Row(0, headings), tuple(rows), "odm", labels=labels, removed=(*self.removed,))

    def _site(self, subject: _Subject, by_site: bool) -> str:
        """OpenClinica writes each site as a study, named "The study - The site"."""
        if subject.site or not (by_site and subject.version):
            return self.name("Location", subject.site)
        site, study = subject.version[0], self.definitions.study_of(subject.version)
        name = self.name("Study", site).removeprefix(self.name("Study", study) + " - ")
        return name if site != study else ""

    def heading(self, place: _Path) -> str:
        where = [
            self.name(kind, oid) + (f" {repeat}" if repeat else "")
            for kind, (oid, repeat) in zip(_CONTAINERS, place[:-1], strict=False)
            if oid
        ]
        return self.name("Item", place[-1][0]) + (f" ({', '.join(where)})" if where else "")


def _status(element: Element) -> str:
    return f"{extension(element, 'Status')} {extension(element, 'WorkflowStatus')}".strip()


def _is_marked_removed(element: Element) -> bool:
    """OpenClinica keeps what was removed in its snapshots, at any level."""
    if "Data" not in element.name or not any("}" in name for name in element.attributes):
        return False
    flag = extension(element, "Removed", "Deleted").casefold()
    return flag in ("yes", "true") or _REMOVED.search(_status(element)) is not None


def _visit(path: _Path) -> str:
    """A result and its date may be on two forms of one visit."""
    return " ".join([path[0][0], *(repeat or "1" for _, repeat in path[:-1])])


def _unfinished(subject: _Subject) -> set[_Path]:
    """REDCap gives each form an item for its status, in which 2 is complete."""
    return {form for form, is_unfinished in subject.unfinished.items() if is_unfinished} | {
        path[:2]
        for path, value in subject.values.items()
        if value.text in ("0", "1")
        and path[-1][0] == path[1][0].removeprefix("Form.") + "_complete"
    }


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
    return _read(content).table()


def filled_forms(content: bytes) -> list[Filled]:
    """Each filling of a form, and each row of a log, which is a group that repeats."""
    study, found = _read(content), dict[tuple[object, ...], Filled]()
    for position, (key, subject) in enumerate(study.subjects.items(), 1):
        unfinished = _unfinished(subject)
        for path, value in subject.values.items():
            if not value.text:
                continue
            (event, _), (form, _), (group, repeat), (item, _) = path
            kind, oid = ("ItemGroup", group) if repeat else ("Form", form)
            if (place := (position, path[: 3 if repeat else 2])) not in found:
                study.allowance.spend(rows=1)
                names = study.name(kind, oid), study.name("StudyEvent", event)
                found[place] = Filled(position, subject.shown or key, oid, *names)
            text, remark = study.definitions.read(value.version, item, value.text, value.unit)
            if path[:2] in unfinished:
                remark = replace(remark, unfinished=f"“{study.name('Form', form)}”")
            label = study.definitions.label(value.version, item)
            study.allowance.spend([text])
            found[place].items[item] = Item(study.name("Item", item), label, text, remark)
    return list(found.values())


def _read(content: bytes) -> _Study:
    study, root = _Study(), None
    for element in elements(_as_text(content), study.allowance):
        root = element
        if element.namespace != NAMESPACE:
            continue
        subject = element if element.name == "SubjectData" else element.within("SubjectData")
        if subject:
            study.record(element, subject)
        else:
            study.allowance.spend([""] * (element.name in ("ItemDef", "MetaDataVersion")))
            study.definitions.define(element)
    if not root or (root.name, root.namespace) != ("ODM", NAMESPACE):
        raise unreadable("This is XML or a web page, but not CDISC ODM 1.3. Use ODM, CSV or .xlsx.")
    if len(set(map(study.definitions.study_of, study.versions))) > 1:
        raise unreadable(_SEVERAL)
    if not study.subjects:
        raise unreadable("The ODM file holds no subjects. Export it with its clinical data.")
    return study
