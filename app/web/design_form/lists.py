"""Several values typed in one box. A `ValueError` says what is wanted instead."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

Parsed = TypeVar("Parsed")
_SEPARATOR = re.compile(r"\s*;\s*|\s*,\s+|\s+,\s*|\s+")


def parse_numbers(text: str, parse: Callable[[str], Parsed], *, whole: bool) -> list[Parsed]:
    """Numbers apart by commas, semicolons or spaces. A comma between digits may be a decimal."""
    items = _SEPARATOR.split(re.sub(r"\s+%", "%", text).strip(" \t,;"))
    if len(items) == 1 and "," in items[0]:
        (item,) = items
        if not whole and re.fullmatch(r"[+−-]?[0-9]+,[0-9]+", item):
            one, two = item.replace(",", "."), item.replace(",", ", ")
            raise ValueError(f"could be read two ways: type {one} for one value or {two} for two")
        items = item.split(",")
    values = []
    for position, item in enumerate(items, 1):
        try:
            values.append(parse(item))
        except ValueError as error:
            raise ValueError(f"value {position} {error}") from None
    return values


def parse_names(text: str) -> list[str]:
    """Names apart by commas. One that holds a comma goes in double quotes."""
    try:
        names = next(csv.reader([text], skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError("must have a comma straight after each name in double quotes") from None
    return [name.strip() for name in names if name.strip()]


def write_names(names: Iterable[str]) -> str:
    return ", ".join(
        '"' + name.replace('"', '""') + '"' if "," in name or name[0] == '"' else name
        for name in names
    )
