"""What an ODM file says of its items, in each version of each study's metadata."""

from collections import defaultdict
from dataclasses import dataclass, field

from app.tables.keys import is_code
from app.tables.markup import Element
from app.tables.table import Remark, tidy
from app.tables.units import unit_in

# A study's OID, and that of a version of its metadata.
Version = tuple[str, str]
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_NAMED = ("ItemDef", "StudyEventDef", "FormDef", "ItemGroupDef", "Location")


def extension(element: Element, *names: str) -> str:
    """An attribute that a vendor adds, in whichever version of its namespace."""
    found = (v for name, v in element.attributes.items() if name.rpartition("}")[2] in names)
    return tidy(next(found, ""))


@dataclass(slots=True)
class _Words:
    """English if there is any, else what has no language, else the first."""

    text: str = ""
    rank: int = 3

    def offer(self, element: Element) -> None:
        language = element.get(_LANGUAGE).casefold().partition("-")[0]
        rank = {"en": 0, "": 1}.get(language, 2)
        if rank < self.rank and (text := tidy(element.text)):
            self.text, self.rank = text, rank


@dataclass(slots=True)
class _Item:
    is_number: bool = False
    code_list: str = ""
    units: list[str] = field(default_factory=list)
    question: _Words = field(default_factory=_Words)
    note: str = ""


@dataclass
class _Metadata:
    includes: Version | None = None
    items: dict[str, _Item] = field(default_factory=lambda: defaultdict(_Item))
    # None for a list of values that stand for themselves.
    code_lists: dict[str, dict[str, _Words | None]] = field(default_factory=dict)


class Definitions:
    def __init__(self) -> None:
        # By the kind of definition and its OID.
        self._names: dict[tuple[str, str], str] = {}
        self._symbols: dict[str, _Words] = defaultdict(_Words)
        self._versions: dict[Version, _Metadata] = defaultdict(_Metadata)
        self._chains: dict[Version, list[Version]] = {}

    def define(self, element: Element) -> None:
        name, oid = element.name, element.get("OID")
        if name in (*_NAMED, "MeasurementUnit"):
            self._names[name.removesuffix("Def"), oid] = element.get("Name")
        elif name == "StudyName" and (study := element.within("Study")):
            self._names["Study", study.get("OID")] = element.text
        elif name == "TranslatedText" and (unit := element.within("MeasurementUnit")):
            self._symbols[unit.get("OID")].offer(element)
        version = element if name == "MetaDataVersion" else element.within("MetaDataVersion")
        if version and version.parent:
            self._define_in(self._versions[version.parent.get("OID"), version.get("OID")], element)

    def _define_in(self, metadata: _Metadata, element: Element) -> None:
        name, parent = element.name, element.parent
        if name == "Include":
            metadata.includes = element.get("StudyOID"), element.get("MetaDataVersionOID")
        elif name == "ItemDef":
            item = metadata.items[element.get("OID")]
            item.is_number = element.get("DataType") in ("float", "double")
            item.note = extension(element, "FieldNote")
        elif parent and parent.name == "ItemDef" and name == "CodeListRef":
            metadata.items[parent.get("OID")].code_list = element.get("CodeListOID")
        elif parent and parent.name == "ItemDef" and name == "MeasurementUnitRef":
            metadata.items[parent.get("OID")].units.append(element.get("MeasurementUnitOID"))
        elif name == "CodeList":
            metadata.code_lists.setdefault(element.get("OID"), {})
        elif parent and name == "EnumeratedItem":
            metadata.code_lists.setdefault(parent.get("OID"), {})[element.get("CodedValue")] = None
        elif name == "TranslatedText" and parent and (owner := parent.parent):
            if parent.name == "Question":
                metadata.items[owner.get("OID")].question.offer(element)
            elif parent.name == "Decode" and owner.parent:
                codes = metadata.code_lists.setdefault(owner.parent.get("OID"), {})
                if words := codes.setdefault(owner.get("CodedValue"), _Words()):
                    words.offer(element)

    def name(self, kind: str, oid: str) -> str:
        return tidy(self._names.get((kind, oid)) or oid)[:200]

    def study_of(self, version: Version) -> str:
        """A site's metadata includes its study's."""
        chain = self._chain(version)
        return chain[-1][0] if chain else version[0]

    def label(self, version: Version, oid: str) -> str:
        item = self._item(version, oid)
        return f"{item.question.text} {item.note}".strip()[:500] if item else ""

    def read(self, version: Version, oid: str, value: str, unit: str) -> tuple[str, Remark]:
        """A value as its own version decodes it. `unit` is the OID that stands beside it."""
        item, unexplained = self._item(version, oid), f"{version[1]} {oid}"
        if item is None:
            # Without its definition, nobody can tell a code from a small number.
            coded = unexplained if is_code(value) and len(value) == 1 else ""
            return value, Remark(unit=self._unit(unit), coded=coded)
        stated = " or ".join(map(self._unit, [unit] if unit else item.units[:5]))
        stated = stated or unit_in(self.label(version, oid)) or ""
        if not item.code_list:
            return value, Remark(unit=stated, exact=item.is_number)
        lists = (self._versions[each].code_lists for each in self._defining(version))
        codes = next((each[item.code_list] for each in lists if item.code_list in each), {})
        words = codes.get(value, _Words())
        if words is None or words.text:
            return words.text if words else value, Remark(unit=stated)
        return value, Remark(unit=stated, coded=unexplained)

    def _unit(self, oid: str) -> str:
        return (self._symbols[oid].text or self.name("MeasurementUnit", oid))[:64] if oid else ""

    def _item(self, version: Version, oid: str) -> _Item | None:
        items = (self._versions[each].items for each in self._defining(version))
        return next((each[oid] for each in items if oid in each), None)

    def _defining(self, version: Version) -> list[Version]:
        return [each for each in self._chain(version) if each in self._versions]

    def _chain(self, version: Version) -> list[Version]:
        """The version and those that it includes, the nearest first."""
        if version not in self._chains:
            chain: list[Version] = []
            step = version if version in self._versions else self._only(version)
            while step and step not in chain and len(chain) < 100:
                chain.append(step)
                step = self._versions[step].includes if step in self._versions else None
            self._chains[version] = chain
        return self._chains[version]

    def _only(self, version: Version) -> Version | None:
        """For data that names no version, or a site that has no metadata of its own."""
        study, oid = version
        if len(self._versions) > 1000:
            return None
        fits = [each for each in self._versions if each[1] == oid or (not oid and each[0] == study)]
        return fits[0] if len(fits) == 1 else None
