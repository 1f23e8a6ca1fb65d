"""Files made to be costly are refused, or read, without the cost."""

import io
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager

import pytest

from app.errors import Invalid, TooLarge
from app.tables.reading import read_rows, read_table
from app.tables.table import MEGABYTE
from app.tables.together import Together
from app.tables.writing import Sheet, write_excel

SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = (
    '<?xml version="1.0"?><!DOCTYPE ODM [<!ENTITY e0 "ha">'
    + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    + "]><ODM>&e10;</ODM>"
).encode()


@contextmanager
def little_memory(megabytes=4):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * MEGABYTE
    finally:
        tracemalloc.stop()


def workbook_with(parts, compression=zipfile.ZIP_DEFLATED):
    original = zipfile.ZipFile(io.BytesIO(write_excel([Sheet("Data", ["Subject"], [["007"]])])))
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", compression, compresslevel=1) as archive:
        for name in original.namelist():
            if name not in parts:
                archive.writestr(name, original.read(name))
        for name, pieces in parts.items():
            with archive.open(name, "w") as part:
                part.writelines(pieces)
    return output.getvalue()


def sheet_of(*pieces):
    return [b"<worksheet><sheetData>", *pieces, b"</sheetData></worksheet>"]


@pytest.fixture(scope="module")
def inflating():
    return workbook_with({SHEET: sheet_of(*[b" " * MEGABYTE] * 101)})


def test_a_file_over_the_limit():
    content = b"a" * (10 * MEGABYTE + 1)
    with little_memory(), pytest.raises(TooLarge, match="10 MB"):
        read_table(content)


def test_a_workbook_that_unpacks_past_the_limit(inflating):
    assert len(inflating) < MEGABYTE
    with little_memory(1), pytest.raises(TooLarge, match="100 MB"):
        read_table(inflating)


def test_the_limits_hold_for_several_files_together():
    half = workbook_with({SHEET: sheet_of(*[b" " * MEGABYTE] * 51)})
    large = b"a" * (4 * MEGABYTE)
    for contents, limit in (([large] * 3, "10 MB"), ([half] * 2, "100 MB"), ([b"a"] * 41, "40")):
        with little_memory(1), pytest.raises(TooLarge, match=limit):
            Together(contents)
    together, table = Together([half, b"a"]), read_table("Subject\n" + "1\n" * 7000)
    together.count([table, table])
    with pytest.raises(TooLarge, match=r"together have .* 20,000 rows"):
        together.count([table])


def test_a_workbook_whose_headers_understate_its_size(inflating):
    size = zipfile.ZipFile(io.BytesIO(inflating)).getinfo(SHEET).file_size
    lying = inflating.replace(struct.pack("<I", size), struct.pack("<I", 2000))
    assert zipfile.ZipFile(io.BytesIO(lying)).getinfo(SHEET).file_size == 2000
    with little_memory(1), pytest.raises(Invalid, match="damaged"):
        read_table(lying)


def test_a_compression_that_cannot_be_unpacked_gradually():
    content = workbook_with({}, zipfile.ZIP_BZIP2)
    with pytest.raises(Invalid, match="damaged"):
        read_table(content)


def test_two_cells_at_opposite_corners_cost_two_cells():
    cells = b'<row><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>2</v></c></row>'
    content = workbook_with({SHEET: sheet_of(cells, b'<mergeCell ref="B1:XFD1048576"/>')})
    with little_memory(1):
        rows = read_rows(content)
    assert [(row.number, row.cells) for row in rows] == [(1, {1: "1"}), (1048576, {16384: "2"})]


def test_one_long_text_used_by_many_cells():
    content = workbook_with(
        {
            "xl/sharedStrings.xml": [b"<sst><si><t>", b"x" * 500_000, b"</t></si></sst>"],
            SHEET: sheet_of(b'<row><c t="s"><v>0</v></c></row>' * 10_000),
        }
    )
    with little_memory(), pytest.raises(TooLarge, match="characters"):
        read_table(content)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: b"a,b\n" * 20_001, "20,000 rows"),
        (lambda: b"," * (3 * MEGABYTE), "line longer"),
        (lambda: b"<a>" * 100_000, "nested deeper"),
        (lambda: b'<a b="' + b"c" * (5 * MEGABYTE), "value longer"),
        (lambda: workbook_with({SHEET: sheet_of(*[b"x" * MEGABYTE] * 20)}), "value longer"),
    ],
)
def test_other_limits_are_named(content, limit):
    content = content()
    with little_memory(12), pytest.raises(TooLarge, match=limit):
        read_table(content)


@pytest.mark.parametrize(
    "content",
    [ENTITIES, ENTITIES.decode().encode("utf-16"), workbook_with({SHEET: [ENTITIES]})],
    ids=["ODM", "UTF-16", "workbook"],
)
def test_entities_are_never_expanded(content):
    with little_memory(1), pytest.raises(Invalid, match="entities"):
        read_table(content)


def test_an_external_entity_is_not_read(tmp_path):
    (tmp_path / "note.txt").write_text("private")
    content = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "note.txt").as_uri()}">]><a>&e;</a>'
    with pytest.raises(Invalid, match="entities"):
        read_table(content.encode())
