from datetime import date

import pytest
from docx.oxml.ns import qn
from hypothesis import given, settings
from hypothesis import strategies as st

from app.reports.document import (
    Cell,
    Document,
    Facts,
    Figure,
    Heading,
    Items,
    Notice,
    Paragraph,
    References,
    Signature,
    Table,
)
from app.reports.flowchart import Flowchart, Step
from app.reports.word.markup import element, paragraph, run
from tests.reports.samples import MARKUP, opened, word_table, word_text


def of_every_block(text):
    first = Table(f"First {text}", [text, "B"], [[Cell(text, span=2)], [text, "1"]], text, (1,))
    second = Table("Second", ["A"], [["1"]])
    figure = Figure(text, Flowchart([Step(text), Step("End", "end")]))
    blocks = [
        *(Heading(text), Heading(text, 2), Paragraph([text, " ", second, " ", figure], lead=text)),
        *(Items([text], numbered=True), Items([text], numbered=True), Items([text])),
        *(first, figure, second, Notice(text, text), Facts([(text, text)])),
        *(Signature(text, text, text), References([text])),
    ]
    return Document(text, text, blocks, text, date(2026, 3, 4), mark=text, footer=text)


@pytest.fixture(scope="module")
def file():
    return opened(of_every_block(f"{MARKUP}\x00\x1b\ud800"))


def test_markup_stays_text_and_control_characters_are_replaced(file):
    shown = f"{MARKUP}\ufffd\ufffd\ufffd"
    assert word_text(file).count(shown) == 23
    assert word_table(file, "First") == [[shown, "B"], [shown, shown], [shown, "1"]]
    assert file.sections[0].header.paragraphs[0].text == shown
    assert file.core_properties.author == file.core_properties.title == shown
    assert shown in file.inline_shapes[0]._inline.docPr.get("descr")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text(st.characters(exclude_categories=())))
def test_any_text_makes_one_run_that_keeps_its_printable_letters(text):
    written = element(paragraph("BodyText", run(text)))
    assert len(written.findall(qn("w:r"))) == 1
    kept = iter(written.text)
    assert all(letter in kept for letter in text if letter.isprintable())


def test_every_paragraph_and_table_has_a_style_that_the_file_defines(file):
    defined = {style.style_id for style in file.styles}
    body = file.element.body
    assert {each.style for each in body.iter(qn("w:p"))} <= defined
    names = {each.style.name for each in file.paragraphs}
    assert {"Title", "Heading 1", "Heading 2", "Caption", "List Bullet", "List Number"} <= names
    assert {table.style.name for table in file.tables} == {
        "Report Table",
        "Facts Table",
        "Signature Table",
    }


def test_only_a_tables_header_row_repeats(file):
    repeats = [bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in file.tables[0].rows]
    assert repeats == [True, False, False]


def test_a_reference_to_a_table_is_a_field_that_leads_to_its_caption(file):
    body = file.element.body
    targets = [code.split()[1] for code in body.xpath("//w:instrText/text()") if "REF" in code]
    captions = [body.xpath(f"//w:p[w:bookmarkStart/@w:name='{name}']")[0] for name in targets]
    assert [caption.text.split(".")[0] for caption in captions] == ["Table 2", "Figure 1"]
    assert " Table 2 Figure 1" in word_text(file)


def test_each_numbered_list_counts_by_itself(file):
    counts = file.element.body.xpath("//w:numPr/w:numId/@w:val")
    assert len(set(counts)) == 2


def test_pages_are_numbered_and_the_file_is_dated(file):
    footer = file.sections[0].footer.paragraphs[0]._p
    assert [code.strip() for code in footer.xpath(".//w:instrText/text()")] == ["PAGE", "NUMPAGES"]
    assert file.core_properties.created.date() == date(2026, 3, 4)


def test_a_file_with_no_author_and_a_long_title_is_still_written():
    properties = opened(Document("T" * 300, "", [])).core_properties
    assert properties.author.startswith("BARD ")
    assert properties.title == "T" * 255
