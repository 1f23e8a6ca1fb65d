import csv
import io
import re
from datetime import UTC, date, datetime
from itertools import permutations
from zipfile import ZipFile

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.errors import BardError
from app.tables.reading import read_table
from app.tables.table import tidy
from app.tables.writing import Sheet, write_csv, write_excel

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)
FORMULAS = ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", " =1", '=A1&"x"', "＝1", "'=1"]


def excel(headings, rows):
    return write_excel([Sheet("Data", headings, rows)])


def test_in_csv_no_text_starts_like_a_formula_but_numbers_stay_numbers():
    content = write_csv(["=a"], [[text] for text in [*FORMULAS, -2.5]]).decode("utf-8-sig")
    cells = [row[0] for row in csv.reader(io.StringIO(content))]
    assert cells == ["'=a", *("'" + text for text in FORMULAS), "-2.5"]


def test_in_excel_text_is_stored_as_text():
    texts = [*FORMULAS, "007", "{=1}", "https://example.org", "<r><t>x</t></r>", "<r>&</r>"]
    sheet = openpyxl.load_workbook(io.BytesIO(excel(["Text"], [[t] for t in texts]))).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(t, "s") for t in texts]


@pytest.mark.parametrize("write", [write_csv, excel])
def test_values_of_each_type_read_back(write):
    row = ["007", 3, 0.25, True, date(2026, 2, 1), None, float("nan")]
    moment = datetime(2026, 2, 1, 8, 30, tzinfo=UTC)
    cells = read_table(write(list("abcdefgh"), [[*row, moment]])).rows[0].cells
    assert cells.pop(8).replace("T", " ").startswith("2026-02-01 08:30:00")
    assert cells == {1: "007", 2: "3", 3: "0.25", 4: "Yes", 5: "2026-02-01"}


def test_long_text_wraps_in_a_row_tall_enough_to_show_it():
    rows = [["short"], ["word " * 40], ["one\ntwo"], ["word " * 2000]]
    sheet = openpyxl.load_workbook(io.BytesIO(write_excel([Sheet("S", ["Why"], rows)]))).active
    assert sheet["A3"].alignment.wrap_text
    assert [sheet.row_dimensions[row].height for row in range(2, 6)] == [None, 45, 30, 405]


def test_sheet_names_that_excel_would_refuse():
    names = ["a/b: [c]", "Same", "same", "x" * 40]
    content = write_excel([Sheet(name, ["a"], []) for name in names])
    assert read_table(content).sheets == ("a b   c", "Same", "Sheet3", "x" * 31)


@pytest.mark.parametrize("write", [write_csv, excel])
@seeded
@given(st.lists(st.text("=+-@'\",;|\t\n 07aé_x<>&", max_size=8), min_size=1, max_size=5))
@example(texts=[" '=", "' '=", " '\t1"])
def test_what_we_write_reads_back_the_same(write, texts):
    table = read_table(write(["Row", "Text", "End"], [[1, text, 2] for text in texts]))
    assert table.column(2) == [tidy(text) for text in texts]


@pytest.mark.parametrize(("separator", "inside"), list(permutations(",;\t|", 2)))
def test_a_quoted_note_does_not_decide_the_separator(separator, inside):
    note = "\n".join(f"Day {day}{inside} dosed{inside} well" for day in range(9))
    table = read_table(f'Subject{separator}Note\r\n007{separator}"{note}"\r\n'.encode())
    assert (table.column(1), table.column(2)) == (["007"], [note])


def timeless(workbook):
    """A workbook holds the time of its making, so its bytes would differ from run to run."""
    output = io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as source, ZipFile(output, "w") as copy:
        for part in source.infolist():
            copy.writestr(
                part, re.sub(rb"[\d-]+T[\d:]+Z", b"2026-01-01T00:00:00Z", source.read(part))
            )
    return output.getvalue()


SMALL = ["Subject", "Dose"], [["007", 50]]


@pytest.mark.parametrize(
    "whole", [write_csv(*SMALL), timeless(excel(*SMALL))], ids=["csv", "excel"]
)
@seeded
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(whole, data):
    content = bytearray(whole)
    for _ in range(3):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert read_table(bytes(content)).header.cells
    except BardError as error:
        assert error.code in ("unreadable_file", "too_large")
