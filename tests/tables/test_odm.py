import pytest

from app.errors import Invalid
from app.tables.reading import read_table

DEFINITIONS = """
<Study OID="S"><MetaDataVersion OID="1" Name="1">
  <StudyEventDef OID="E.1" Name="Week 6"/><StudyEventDef OID="E.2" Name="Week 12"/>
  <ItemDef OID="I.1" Name="DLT"><CodeListRef CodeListOID="C"/></ItemDef>
  <CodeList OID="C"><CodeListItem CodedValue="1">
    <Decode><TranslatedText>No</TranslatedText></Decode></CodeListItem></CodeList>
</MetaDataVersion></Study>
<AdminData><Location OID="L.1" Name="Zürich"/></AdminData>"""


def odm(*subjects, encoding="UTF-8"):
    return f"""<?xml version="1.0" encoding="{encoding}"?>
    <ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:x="urn:example">{DEFINITIONS}
    <ClinicalData StudyOID="S">{"".join(subjects)}</ClinicalData></ODM>""".encode(encoding)


def subject(key, *events, attributes=""):
    return f'<SubjectData SubjectKey="{key}" {attributes}>{"".join(events)}</SubjectData>'


def event(items, oid="E.1", attributes=""):
    return (
        f'<StudyEventData StudyEventOID="{oid}" {attributes}><FormData FormOID="F">'
        f'<ItemGroupData ItemGroupOID="G">{items}</ItemGroupData></FormData></StudyEventData>'
    )


def item(oid, value, attributes=""):
    return f'<ItemData ItemOID="{oid}" Value="{value}" {attributes}/>'


def records(content):
    table = read_table(content)
    return [{table.header.text(c): text for c, text in row.cells.items()} for row in table.rows]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "windows-1252", "GBK"])
def test_items_are_named_and_decoded(encoding):
    items = item("I.1", 1) + '<ItemDataFloat ItemOID="DOSE">50</ItemDataFloat>'
    extension = '<x:ItemData ItemOID="OTHER" Value="1"/>'
    content = odm(
        subject("007", '<SiteRef LocationOID="L.1"/>', event(items + extension)), encoding=encoding
    )
    # The study's code 1 means No: read as a bare 1, it would have been a DLT.
    assert records(content) == [
        {"Subject key": "007", "Site reference": "Zürich", "DLT": "No", "DOSE": "50"}
    ]
    assert read_table(content).place(1, 3) == "Subject 1 of the file, item DLT"


def test_an_item_recorded_at_two_visits_gets_a_column_for_each():
    content = odm(subject("007", event(item("RS", "SD")), event(item("RS", "PR"), "E.2")))
    assert records(content) == [
        {"Subject key": "007", "RS (Week 6, F, G)": "SD", "RS (Week 12, F, G)": "PR"}
    ]


def test_later_transactions_change_and_remove_earlier_ones():
    remove = 'TransactionType="Remove"'
    content = odm(
        subject("007", event(item("A", 1) + item("B", 2)), event(item("C", 3), "E.2")),
        subject("008", event(item("A", 1))),
        subject("007", event(item("A", 5) + item("B", 2, remove)), event("", "E.2", remove)),
        subject("008", attributes=remove),
    )
    assert records(content) == [{"Subject key": "007", "A": "5"}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (odm(), "no subjects"),
        (odm(subject("007"))[:-9], "damaged or incomplete"),
        (odm(subject("007")).replace(b"v1.3", b"v2.0"), "not CDISC ODM 1.3"),
        (odm(subject("1"), '</ClinicalData><ClinicalData StudyOID="T">', subject("1")), "several"),
    ],
)
def test_refusals(content, cause):
    with pytest.raises(Invalid, match=cause):
        read_table(content)
