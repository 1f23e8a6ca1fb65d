"""SAS transport files (XPORT 5, 8 and 9): a table a data set, and a column a variable."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import islice

from app.errors import Invalid, TooLarge
from app.tables.table import MOST_ELEMENTS, Allowance, Remark, Row, Table, tidy, unreadable
from app.tables.text import GUESSED_ENCODING

# The file is a stream of 80-byte cards.
_CARD = 80
_MOST_MEMBERS = 200
_START = b"HEADER RECORD*******"
_NEXT_MEMBER = re.compile(
    rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}.{32}HEADER RECORD\*{7}DSC", re.DOTALL
)
# Its type, length, name, label, format and the format's width; in version 8, its long name.
_VARIABLE = struct.Struct(">H2xH2x8s40s8sH22x32s")
_BLANK = b" \0"
_MISSING = frozenset(b"._ABCDEFGHIJKLMNOPQRSTUVWXYZ")
_EPOCH = date(1960, 1, 1)
_DATE = re.compile(
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|([EB]|IS)8601DA|MONYY|YYMON|JULIAN|"
    r"(WEEK|WORD)DAT[EX]|NLDATE\w*|EURDF(DD|DE|MY|WDX|WKX)"
)
_DATETIME = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|([EB]|IS)8601D[TNXZ]|NLDATM\w*|EURDFDT")
_PLAIN = re.compile(r"|BESTD?|[DEFZ]|COMMAX?|NUMX|NLNUMI?|PERCENTN?")
_CPORT = (b"**COMPRESSED**", b"LIB CONTROL")
_SAS7BDAT = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_WRITE_XPORT = "Write it as a transport file (.xpt) with LIBNAME XPORT or %LOC2XPT, or as CSV."


@dataclass(frozen=True)
class _Variable:
    name: str
    label: str
    numeric: bool
    length: int
    format: str
    width: int


def is_sas(content: bytes) -> bool:
    return content.startswith((_START, _SAS7BDAT, *_CPORT))


def sas_tables(content: bytes) -> list[Table]:
    """A row's number is its observation's. The header holds the variables' names."""
    if content.startswith(_SAS7BDAT):
        raise unreadable(f"This is a SAS data set (.sas7bdat), which is not read. {_WRITE_XPORT}")
    if content.startswith(_CPORT):
        raise unreadable(f"This file is from PROC CPORT, which only SAS reads. {_WRITE_XPORT}")
    tables = list(islice(_Library(content).members(), _MOST_MEMBERS + 1))
    if len(tables) > _MOST_MEMBERS:
        raise TooLarge(f"The file has more than the limit of {_MOST_MEMBERS} data sets.")
    names = tuple(table.sheet or "" for table in tables)
    if len(set(names)) < len(names):
        raise unreadable("The SAS transport file has two data sets of one name.")
    return [replace(table, sheets=names) for table in tables]


def _damaged() -> Invalid:
    return unreadable(
        "The SAS transport file is cut short or damaged. Write it again, and copy it as binary."
    )


class _Library:
    def __init__(self, content: bytes) -> None:
        self.content, self.at = content, 0
        self.allowance, self.cells, self.guessed = Allowance(), 0, False

    def members(self) -> Iterator[Table]:
        if len(self.content) % _CARD:
            raise _damaged()
        self._header(b"LIBRARY", b"LIBV8")
        self._take(2 * _CARD)
        while self.at < len(self.content):
            yield self._member()

    def _member(self) -> Table:
        size = _count(self._header(b"MEMBER", b"MEMBV8")[26:30])
        long_names = self._is_at(b"DSCPTV8")
        self._header(b"DSCRPTR", b"DSCPTV8")
        name = self._text(self._take(2 * _CARD)[8 : 40 if long_names else 16])
        count = _count(self._header(b"NAMESTR", b"NAMSTV8")[:10])
        if size not in (136, 140):
            raise _damaged()
        start = self.at
        self._take(count * size)
        variables = [self._variable(start + n * size, long_names) for n in range(count)]
        self.at += -self.at % _CARD
        if self._is_at(b"LABELV8", b"LABELV9"):
            self._long_labels(variables)
        stated = self._header(b"OBS", b"OBSV8")
        self.allowance.spend((each.name + each.label for each in variables), rows=1)
        rows = self._rows(variables, _count(stated[:15]) if long_names else 0)
        numbered = dict(enumerate(variables, 1))
        return Table(
            Row(0, {number: each.name for number, each in numbered.items()}),
            rows,
            "sas",
            name,
            encoding_guessed=self.guessed,
            labels={number: each.label for number, each in numbered.items() if each.label},
        )

    def _variable(self, at: int, long_names: bool) -> _Variable:
        kind, length, name, label, form, width, long_name = _VARIABLE.unpack_from(self.content, at)
        name = self._text(long_name if long_names and long_name.strip(_BLANK) else name)
        if not name or kind not in (1, 2) or length < 1 or (kind == 1 and not 2 <= length <= 8):
            raise _damaged()
        form = self._text(form).upper()
        return _Variable(name, self._text(label), kind == 1, length, form, width)

    def _long_labels(self, variables: list[_Variable]) -> None:
        """Each is a variable's number, the lengths of its texts, and the texts."""
        layout = struct.Struct(">5H" if self._is_at(b"LABELV9") else ">3H")
        count = _count(self._header(b"LABELV8", b"LABELV9"))
        if count > len(variables):
            raise _damaged()
        for _ in range(count):
            number, *lengths = layout.unpack(self._take(layout.size))
            if not 1 <= number <= len(variables):
                raise _damaged()
            _, label, *formats = (self._text(self._take(length)) for length in lengths)
            old = variables[number - 1]
            form = formats[0].upper().rstrip("0123456789.") if formats else ""
            variables[number - 1] = replace(
                old, label=label or old.label, format=form or old.format
            )
        self.at += -self.at % _CARD

    def _rows(self, variables: list[_Variable], stated: int) -> tuple[Row, ...]:
        """Version 5 does not count them: they run to the next data set, padded with blanks."""
        starts = (found.start() for found in _NEXT_MEMBER.finditer(self.content, self.at))
        start, end = self.at, next((at for at in starts if not at % _CARD), len(self.content))
        self.at, width = end, sum(each.length for each in variables)
        if not width:
            return ()
        count, spare = divmod(end - start, width)
        if spare > _CARD or self.content[end - spare : end].strip(_BLANK):
            raise _damaged()
        while count > stated and end - (last := start + (count - 1) * width) <= _CARD:
            if self.content[last : last + width].strip(b" "):
                break
            count -= 1
        if count < stated:
            raise _damaged()
        self.allowance.spend(rows=count)
        self.cells += count * len(variables)
        if self.cells > MOST_ELEMENTS:
            raise TooLarge(f"The file has more than the limit of {MOST_ELEMENTS:,} cells.")
        layout = struct.Struct("".join(f"{each.length}s" for each in variables))
        readers = [self._reader(each) for each in variables]
        remarks = {n: _remark(each) for n, each in enumerate(variables, 1) if each.numeric}
        rows = []
        for number, at in enumerate(range(start, start + count * width, width), 1):
            if self.content.count(b" ", at, at + width) == width:
                continue
            values = zip(readers, layout.unpack_from(self.content, at), strict=True)
            cells = {n: text for n, (read, raw) in enumerate(values, 1) if (text := read(raw))}
            if cells:
                self.allowance.spend(cells.values())
                rows.append(Row(number, cells, remarks=remarks))
        return tuple(rows)

    def _reader(self, variable: _Variable) -> Callable[[bytes], str]:
        def number(raw: bytes) -> str:
            value = _number(raw)
            return "" if value is None else _formatted(value, variable)

        return lru_cache(256)(number if variable.numeric else self._text)

    def _text(self, raw: bytes) -> str:
        """The file does not name its encoding."""
        raw = raw.rstrip(_BLANK)
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            self.guessed, text = True, raw.decode(GUESSED_ENCODING, "replace")
        return tidy(text.replace("\0", " "))

    def _is_at(self, *kinds: bytes) -> bool:
        return self.content.startswith(tuple(_START + kind.ljust(8) for kind in kinds), self.at)

    def _header(self, *kinds: bytes) -> bytes:
        """The digits that follow its name."""
        if not self._is_at(*kinds):
            raise _damaged()
        return self._take(_CARD)[48:]

    def _take(self, length: int) -> bytes:
        self.at += length
        if self.at > len(self.content):
            raise _damaged()
        return self.content[self.at - length : self.at]


def _count(digits: bytes) -> int:
    first, *_ = digits.split() or [b"0"]
    if not first.isdigit():
        raise _damaged()
    return int(first)


def _number(raw: bytes) -> float | None:
    """IBM's hexadecimal floating point. None for any of SAS's missing values."""
    fraction = int.from_bytes(raw[1:])
    if not fraction:
        return None if raw[0] in _MISSING else 0.0
    step = math.ldexp(1, 4 * ((raw[0] & 0x7F) - 64) - 8 * (len(raw) - 1))
    value = fraction * step
    if len(raw) < 8:
        # A short variable has lost its last bits, and holds 0.1 as 0.09999996.
        rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
        value = next(each for each in rounded if value <= each < value + step)
    return -value if raw[0] & 0x80 else value


def _remark(variable: _Variable) -> Remark:
    """A format of the study's own is a list of codes, which a transport file leaves behind."""
    is_standard = any(each.fullmatch(variable.format) for each in (_PLAIN, _DATE, _DATETIME))
    return Remark(exact=True, coded="" if is_standard else variable.format)


def _formatted(value: float, variable: _Variable) -> str:
    """A date is only a number with a date's format. A time of day is dropped."""
    for formats, per_day in ((_DATE, 1), (_DATETIME, 86_400)):
        if formats.fullmatch(variable.format):
            with suppress(OverflowError):
                return (_EPOCH + timedelta(days=value // per_day)).isoformat()
    if value.is_integer() and abs(value) <= 2**53:
        return str(int(value)).zfill(min(variable.width, 32) if variable.format == "Z" else 0)
    return f"{value:.15g}"
