"""XML from a stranger: read as a stream, with no entities and nothing kept but what is asked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, AnyStr

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from app.errors import TooLarge
from app.tables.table import MEGABYTE, Allowance, unreadable

_CHUNK = 64 * 1024
_DEEPEST = 64


@dataclass(slots=True)
class Element:
    """Names are without their namespace. An element knows its parent, but not its children."""

    name: str
    namespace: str
    attributes: dict[str, str]
    parent: "Element | None"
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def get(self, name: str) -> str:
        return self.attributes.get(name, "")

    def within(self, name: str) -> "Element | None":
        element = self.parent
        while element and element.name != name:
            element = element.parent
        return element


class _Collector:
    def __init__(self) -> None:
        self.open: Element | None = None
        self.ended: list[Element] = []
        self.depth = self.bytes_without_tag = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _, name = tag.rpartition("}")
        self.open = Element(name, namespace[1:], attributes, self.open)
        self.depth += 1
        self.bytes_without_tag = 0
        if self.depth > _DEEPEST:
            raise TooLarge(f"The file's XML is nested deeper than the limit of {_DEEPEST}.")

    def data(self, text: str) -> None:
        if self.open:
            self.open.pieces.append(text)

    def end(self, tag: str) -> None:
        if self.open:
            self.ended.append(self.open)
            self.open = self.open.parent
            self.depth -= 1
        if self.open:
            self.open.pieces.clear()

    def close(self) -> None:
        pass


def elements(stream: IO[AnyStr], allowance: Allowance) -> Iterator[Element]:
    """Each element as it ends, so children come before their parent."""
    collector = _Collector()
    parser = DefusedXMLParser(target=collector, forbid_dtd=True)
    try:
        while chunk := stream.read(_CHUNK):
            collector.bytes_without_tag += len(chunk)
            parser.feed(chunk)
            if collector.bytes_without_tag > MEGABYTE:
                raise TooLarge("The file has a value longer than the limit of 1 MB.")
            allowance.spend(elements=len(collector.ended))
            yield from collector.ended
            collector.ended.clear()
        parser.close()
        yield from collector.ended
    except DefusedXmlException:
        raise unreadable(
            "The file's XML declares a document type or entities, which BARD does not accept."
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise unreadable(f"The file's XML is damaged or incomplete ({error}).") from None
