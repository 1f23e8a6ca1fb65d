import codecs
import io
import re
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter

from app.errors import Invalid
from app.tables.reading import read_rows, read_table
from app.tables.table import plain_words

CLEAN = "Subject,Site,Dose,DLT\n007,Zürich,12.5,Yes\n008,Besançon,25,\n"
EXPECTED = [["007", "Zürich", "12.5", "Yes"], ["008", "Besançon", "25", ""]]
HEADINGS = ["Subject", "Site", "Dose", "DLT"]


def known(heading):
    return plain_words(heading) in {"subject", "site", "dose", "dlt"}


def grid(table):
    return [[row.text(column) for column in table.header.cells] for row in table.rows]


def workbook(fill, **options):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True, **options}) as book:
        fill(book, book.add_worksheet("Patients"))
    return output.getvalue()


VARIANTS = {
    "clean": CLEAN.encode(),
    "pasted": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308").encode(),
    "full-width digits": CLEAN.replace("12.5", "１２．５").encode(),
    "Windows lines": CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "bars": CLEAN.replace(",", "|").encode(),
    "declared separator": b"sep=;\n" + CLEAN.replace(",", ";").encode(),
    "title": b"Trial SYN; export; 21 Dec 2026\n\n" + CLEAN.encode(),
    "padded title": b"Trial SYN,,,\nExported,2026-12-21,by,Demo\n,,,\n" + CLEAN.encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "empty columns": re.sub("(?m)^(.+)$", r",\1,,", CLEAN).encode(),
    "spaces": CLEAN.replace(",", " ,\u00a0").encode(),
    "quoted": re.sub("([^,\n]+)", r' "\1" ', CLEAN).encode(),
    "short rows": CLEAN.replace("25,\n", "25\n").encode(),
    "repeated header": CLEAN.replace("008", "Subject,Site,Dose,DLT\n008").encode(),
    "zeros kept by a formula": CLEAN.replace("007", '="007"').encode(),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_file(content):
    table = read_table(content, recognise=known)
    assert list(table.header.cells.values()) == HEADINGS
    assert grid(table) == EXPECTED


def test_a_guess_at_the_encoding_is_made_known():
    guessed = [
        name
        for name, content in VARIANTS.items()
        if read_table(content, recognise=known).encoding_guessed
    ]
    assert guessed == ["Windows-1252"]


def test_decimal_commas_do_not_pass_for_separators():
    table = read_table(b"Rates, as agreed\nDose;Rate\n10,5;0,25\n20,5;0,35\n")
    assert grid(table) == [["10,5", "0,25"], ["20,5", "0,35"]]
    assert [row.cells for row in read_rows("0,1\n0,25")] == [{1: "0,1"}, {1: "0,25"}]


def test_cells_keep_their_place_in_the_file():
    table = read_table(b'Title\n\n,Subject,Note\n,007,"two\nlines"\n\n,008,x\n')
    assert [row.number for row in table.rows] == [4, 6]
    assert table.place(6, 3) == "Row 6, column C (Note)"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n,,\n", "empty"),
        (b'Subject,Site\n007,"North\n008,South\n', "Row 2 has a quotation mark"),
        (b"Subject,Dose,DLT\n007,12,5,No\n", "Row 2 has a value in column D"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls format"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"<html><body>Sign in</body></html>", "not CDISC ODM"),
        (CLEAN.encode("utf-16")[:-1], "choose UTF-8"),
    ],
)
def test_an_unreadable_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Invalid, match=cause):
        read_table(content)


@pytest.mark.parametrize(
    ("value", "shown_as", "text"),
    [
        (7, "000", "007"),
        (1234, "000", "1234"),
        (7, '"SYN-"000', "SYN-007"),
        (1007, r"00\-000", "01-007"),
        (7, "General", "7"),
        (12.5, "0", "12.5"),
        (0.1 + 0.2, "General", "0.3"),
        (0.255, "0%", "25.5%"),
        (50, '0 "mg"', "50 mg"),
        (12.5, '0.0 "mg a day"', "12.5"),
        (46054, "dd/mm/yyyy", "2026-02-01"),
        (46054, "[$-409]mmm d, yyyy;@", "2026-02-01"),
        (46054.75, 22, "2026-02-01 18:00:00"),
        (46054, 14, "2026-02-01"),
        (True, "General", "TRUE"),
        ("007", "@", "007"),
    ],
)
def test_an_excel_cell_reads_as_what_it_stands_for(value, shown_as, text):
    def fill(book, sheet):
        sheet.write("C5", value, book.add_format({"num_format": shown_as}))

    assert [(row.number, row.cells) for row in read_rows(workbook(fill))] == [(5, {3: text})]


def test_a_workbook_that_counts_days_from_1904():
    def fill(book, sheet):
        sheet.write("A1", date(2026, 2, 1), book.add_format({"num_format": 14}))

    assert read_rows(workbook(fill, date_1904=True))[0].text(1) == "2026-02-01"


def test_formulas_errors_rich_text_and_merged_cells():
    def fill(book, sheet):
        sheet.write_row("A1", HEADINGS)
        sheet.write_rich_string("A2", "00", book.add_format({"bold": True}), "7")
        sheet.write("A3", "008")
        sheet.merge_range("B2:B3", "North")
        sheet.write_formula("C2", "=5*10", None, 50)
        sheet.write_formula("D2", "=NA()", None, "#N/A")

    table = read_table(workbook(fill))
    assert grid(table) == [["007", "North", "50", "#N/A"], ["008", "North", "", ""]]


def test_another_library_s_workbook_with_a_formula_never_calculated():
    book = openpyxl.Workbook()
    book.active.append(["007", datetime.fromisoformat("2026-02-01"), "=A9"])
    output = io.BytesIO()
    book.save(output)
    assert read_rows(output.getvalue())[0].cells == {1: "007", 2: "2026-02-01", 3: "=A9"}


def test_the_sheet_with_the_known_headings_is_read_unless_another_is_named():
    def fill(book, cover):
        cover.write_column("A1", ["Read me", "Synthetic data"])
        hidden = book.add_worksheet("Old")
        hidden.write_row("A1", HEADINGS)
        hidden.hide()
        data = book.add_worksheet("Data")
        for number, row in enumerate([["Trial SYN"], [], HEADINGS, *EXPECTED]):
            data.write_row(number, 1, row)

    table = read_table(workbook(fill), recognise=known)
    assert (table.sheet, table.sheets, grid(table)) == ("Data", ("Patients", "Data"), EXPECTED)
    assert grid(read_table(workbook(fill), sheet="Patients")) == [["Synthetic data"]]
    with pytest.raises(Invalid, match="no sheet named “Old”"):
        read_table(workbook(fill), sheet="Old")


def test_a_workbook_laid_out_by_another_program():
    def fill(book, sheet):
        sheet.write("A1", 7, book.add_format({"num_format": "000"}))
        sheet.write("B1", 12345)

    both = b'<c r="B1" t="inlineStr"><v>1.0</v><is><t>1.</t></is></c>'
    original, output = zipfile.ZipFile(io.BytesIO(workbook(fill))), io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name in original.namelist():
            part = original.read(name).replace(b"xl/", b"").replace(b"styles.xml", b"looks.xml")
            part = part.replace(b'<c r="B1"><v>12345</v></c>', both)
            archive.writestr(name.removeprefix("xl/").replace("styles.xml", "looks.xml"), part)
    assert read_rows(output.getvalue())[0].cells == {1: "007", 2: "1."}


def test_a_zip_that_is_no_workbook():
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(Invalid, match=r"Save it as an Excel workbook \(.xlsx\)"):
        read_table(output.getvalue())
