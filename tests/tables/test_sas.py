"""SAS transport files, written by a second implementation of the format."""

import random
from contextlib import suppress
from datetime import date

import pytest

from app.errors import Invalid, TooLarge
from app.tables.reading import read_table, read_tables
from tests.tables.test_limits import little_memory
from tests.tables.transport import Variable, header, library, member

SUBJECT = Variable("SUBJID", 11)


def number(value, length=8, **described):
    variable = Variable("N", length, numeric=True, **described)
    return read_table(library(member("T", [SUBJECT, variable], [["1", value]]))).column(2)[0]


def random_column(draw, name, count):
    """A variable, its values, and what each must be read as."""
    kind = draw.choice(["text", "number", "short", "date"])
    if kind == "text":
        texts = [draw.choice(["", "007", "Zürich", "a b", "µg"]) for _ in range(count)]
        return Variable(name, draw.randint(8, 90)), texts, texts
    if kind == "date":
        days = [date.fromordinal(draw.randint(700_000, 750_000)) for _ in range(count)]
        variable = Variable(name, 4, numeric=True, format=draw.choice(["DATE", "E8601DA"]))
        return variable, [(day - date(1960, 1, 1)).days for day in days], [*map(str, days)]
    most, length = (10**15, 8) if kind == "number" else (10**5, draw.randint(4, 7))
    values = [
        draw.choice([float(f"{draw.randrange(-most, most)}e{draw.randint(-30, 0)}"), 0, *"._AZ"])
        for _ in range(count)
    ]
    texts = ["" if isinstance(each, str) else f"{each:.15g}" for each in values]
    return Variable(name, length, numeric=True), values, texts


@pytest.mark.parametrize("version", [5, 8])
def test_whatever_is_written_is_read(version):
    draw = random.Random(version)
    for _ in range(40):
        members, expected, encoding = [], {}, draw.choice(["utf-8", "cp1252"])
        for name in ("DM", "EX", "SUPPAE")[: draw.randint(1, 3)]:
            count = draw.randint(1, 12)
            columns = [random_column(draw, f"V{n}", count) for n in range(draw.randint(1, 4))]
            variables, values, texts = zip(*columns, strict=True)
            rows = [*zip(*values, strict=True)]
            members.append(member(name, variables, rows, version=version, encoding=encoding))
            expected[name] = {
                n: {column: text for column, text in enumerate(row, 1) if text}
                for n, row in enumerate(zip(*texts, strict=True), 1)
                if any(row)
            }
        tables = read_tables(library(*members, version=version))
        assert {t.sheet: {row.number: row.cells for row in t.rows} for t in tables} == expected


def test_numbers_as_sas_itself_stores_them():
    """The bytes of 1, -1 and 2 are those of SAS's description of the format."""
    content = library(member("T", [Variable("N", numeric=True)], [[7]] * 3))
    stored = bytes.fromhex("4110000000000000 c110000000000000 4120000000000000")
    assert read_table(content[:-80] + stored.ljust(80)).column(1) == ["1", "-1", "2"]


def test_a_format_says_what_a_number_is():
    assert number(7, format="Z", width=3) == "007"
    assert number(23_376, format="YYMMDD") == "2024-01-01"
    assert number(23_376 * 86_400 + 86_399, format="DATETIME") == "2024-01-01"
    assert number(-1, format="DATETIME") == "1959-12-31"
    assert number(1e40, format="DATE") == "1e+40"
    assert number(1234567890123456) == "1234567890123456"
    assert number(0.1, length=3) == "0.1"


def test_long_names_labels_and_the_encoding():
    variable = Variable("ENROLMENT_SITE", 8, label="The site at which the patient was enrolled")
    written = member("ALL_PATIENTS", [variable], [["Zürich"]], version=8, encoding="cp1252")
    table = read_table(library(written, version=8))
    assert (table.sheet, table.header.cells) == ("ALL_PATIENTS", {1: "ENROLMENT_SITE"})
    assert (table.labels, table.encoding_guessed) == ({1: variable.label}, True)
    assert table.place(1, 1) == "Row 1, variable ENROLMENT_SITE"


@pytest.mark.parametrize("version", [5, 8])
def test_a_file_that_is_cut_short_is_refused(version):
    rows = [[f"SYN-{n:07}", n] for n in range(60)]
    written = member("T", [SUBJECT, Variable("N", numeric=True)], rows, version=version)
    content = library(written, version=version)
    for length in [*range(80, len(content), 80), *range(21, len(content), 37)]:
        # Version 5 does not count its rows, so a cut before the first leaves a sound file.
        if version == 8 or length != content.index(b"SYN-"):
            with pytest.raises(Invalid, match=r"cut short|empty"):
                read_table(content[:length])


def test_damage_never_crashes_the_reader():
    draw, label = random.Random(1), "A label that is longer than version 5 can hold"
    variables = [SUBJECT, Variable("D", 4, numeric=True, label=label, format="DATE")]
    content = library(member("T", variables, [["1", 2]] * 9, version=8), version=8)
    read = 0
    for _ in range(600):
        damaged = bytearray(content)
        for _ in range(draw.randint(1, 8)):
            damaged[draw.randrange(240, len(content))] = draw.choice(b"\0\1\2\x7f\xff 09")
        with suppress(Invalid, TooLarge):
            read += bool(read_tables(bytes(damaged)))
    assert 0 < read < 600


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"**COMPRESSED** **COMPRESSED** " * 3, "PROC CPORT"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"), "sas7bdat"),
    ],
)
def test_other_sas_files_are_refused_by_name(content, named):
    with pytest.raises(Invalid, match=f"{named}.*LIBNAME XPORT"):
        read_table(content)


def test_counts_past_the_limits_are_refused_before_any_row_is_read():
    small = library(member("T", [SUBJECT], [["1"]], version=8), version=8)
    claims = [
        small.replace(header("NAMSTV8", f"{1:010}{0:020}"), header("NAMSTV8", "9" * 30)),
        small.replace(header("OBSV8", f"{1:15}"), header("OBSV8", "9" * 15)),
    ]
    long = library(member("T", [Variable("A", 1)], [])) + b"x" * 8_000_000
    wide = library(member("T", [Variable(f"A{n}", 1) for n in range(400)], [])) + b"x" * 4_000_000
    many = library(*(member(f"T{n}", [SUBJECT], []) for n in range(1000)))
    with little_memory(1):
        with pytest.raises(TooLarge, match="200 data sets"):
            read_table(many)
        for content in claims:
            with pytest.raises(Invalid, match="cut short"):
                read_table(content)
        for content, limit in ((long, "20,000 rows"), (wide, "1,500,000 cells")):
            with pytest.raises(TooLarge, match=limit):
                read_table(content)
