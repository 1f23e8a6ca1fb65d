"""Writes SAS transport files from the format's description, with exact fractions."""

import struct
from dataclasses import dataclass
from fractions import Fraction


@dataclass
class Variable:
    name: str
    # A number's is from 2 to 8.
    length: int = 8
    numeric: bool = False
    label: str = ""
    format: str = ""
    width: int = 0


def ibm(value):
    """A string is one of the missing values, such as "." or "A"."""
    if isinstance(value, str) or not value:
        return (value or "").encode().ljust(8, b"\0")
    rest, exponent = abs(Fraction(value)), 64
    while rest >= 1:
        rest, exponent = rest / 16, exponent + 1
    while rest < Fraction(1, 16):
        rest, exponent = rest * 16, exponent - 1
    return bytes([exponent + 128 * (value < 0)]) + int(rest * 2**56).to_bytes(7)


def cards(content):
    return content + b" " * (-len(content) % 80)


def header(kind, digits="0" * 30):
    return cards(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}".encode())


def member(name, variables, rows, *, version=5, encoding="utf-8"):
    v8, described, labels = version == 8, b"", []
    for number, each in enumerate(variables, 1):
        label = each.label.encode(encoding)
        texts = (each.name.encode().ljust(8), label.ljust(40), each.format.encode().ljust(8))
        numbers = (2 - each.numeric, 0, each.length, number)
        long_name = each.name.encode().ljust(32) * v8
        described += struct.pack(">4h8s40s8sh22x52s", *numbers, *texts, each.width, long_name)
        if len(label) > 40:
            lengths = struct.pack(">3h", number, len(each.name), len(label))
            labels.append(lengths + each.name.encode() + label)
    values = (
        ibm(value)[: each.length] if each.numeric else value.encode(encoding).ljust(each.length)
        for row in rows
        for each, value in zip(variables, row, strict=True)
    )
    return b"".join(
        [
            header("MEMBV8" if v8 else "MEMBER", "000000000000000001600000000140"),
            header("DSCPTV8" if v8 else "DSCRPTR"),
            cards(f"SAS     {name:{32 if v8 else 8}}SASDATA 9.4".encode()),
            cards(b"01JAN26:00:00:00"),
            header("NAMSTV8" if v8 else "NAMESTR", f"{len(variables):010}{0:020}"),
            cards(described),
            header("LABELV8", f"{len(labels):5}") + cards(b"".join(labels)) if labels else b"",
            header("OBSV8", f"{len(rows):15}") if v8 else header("OBS"),
            cards(b"".join(values)),
        ]
    )


def library(*members, version=5):
    start = header("LIBV8" if version == 8 else "LIBRARY") + cards(b"SAS     SAS     SASLIB  9.4")
    return start + cards(b"01JAN26:00:00:00") + b"".join(members)


def from_csv(name, text):
    """A data set in which doses and sequence numbers are numbers, as in SDTM."""
    names, *rows = (line.split(",") for line in text.splitlines())
    variables = [
        Variable(each, numeric=True) if each.endswith(("SEQ", "DOSE")) else Variable(each, 40)
        for each in names
    ]
    typed = [
        [
            (float(text) if text else ".") if each.numeric else text
            for each, text in zip(variables, row, strict=True)
        ]
        for row in rows
    ]
    return member(name, variables, typed)
