"""What a file says of its own values is honoured or asked about: names, units, keys and dates."""

import io
import zipfile
from datetime import date

import pytest

from app import dates
from app.errors import Invalid
from tests.exchange.asking import answered, asked, dlts, doses, one, read, sample, workbook
from tests.exchange.samples import STAGE_1, entered, refusals
from tests.support.trials import Scenario

PROTOCOL = {"dose_labels": ["DL-1", "DL1", "DL2", "DL3", "DL4"], "escalation": {"start_level": 2}}
SCHEDULES = {"doses": [100, 200], "dose_labels": ["100 mg QD", "100 mg BID"]}
HEAD, FIRST = ["Subject", "Enrolled on"], ["S1", "2026-01-05"]


def test_a_clean_file_raises_no_question():
    assert entered(STAGE_1)[1].questions == []


def test_a_number_that_the_trial_s_names_contradict_is_asked_about():
    assert (
        doses(read(sample("level-minus-one.csv"), "Level 2", trial=Scenario(**PROTOCOL)))
        == [20] * 3
    )
    assert doses(read(one("Dose level", "DL1"), trial=Scenario(**PROTOCOL))) == [20]


def test_levels_counted_from_zero_leave_no_level_to_be_taken_for_granted():
    assert [each.example for each in asked(one("Dose level", 0, 1))] == ["0", "1"]


def test_the_codes_of_a_dose_are_not_taken_for_the_amounts_that_they_happen_to_be():
    questions = asked(one("Dose", 1, 2, 3), Scenario(doses=[1, 2, 5]))
    assert [each.example for each in questions] == ["1", "2", "3"]
    assert doses(read(one("Dose", "Low"), "Level 1")) == [10]


def test_a_bare_amount_that_begins_another_label_is_asked_about_for_each_schedule():
    content = one("Dose,Frequency", *["100,QD"] * 3, "100,BID")
    (question,) = asked(content, Scenario(**SCHEDULES))
    assert question.text == "Which dose is “100” under “Dose”, given BID?"
    assert doses(read(content, "Level 2", trial=Scenario(**SCHEDULES))) == [100, 100, 100, 200]


@pytest.mark.parametrize(
    ("content", "ladder"),
    [
        (one("Dose", "100 mg"), SCHEDULES),
        (one("Dose,How often", "100,twice daily"), SCHEDULES),
        (one("Dose (mg BID)", "100"), SCHEDULES),
        (one("Dose,Frequency", "100,BID"), SCHEDULES | {"dose_labels": ["100 mg QD", "200 mg QD"]}),
        (one("Dose,Frequency", "10,QD", "10,BID"), {}),
    ],
)
def test_a_schedule_is_never_passed_over(content, ladder):
    assert {each.kind for each in asked(content, Scenario(**ladder))} == {"dose"}


def with_dose(cell, **others):
    return workbook(Patients=[[*HEAD, "Dose"], [*FIRST, cell]], **others)


IN_OTHER_UNITS = {
    "heading": sample("unit-in-heading.csv"),
    "SDTM": sample("unit-column-sdtm.csv"),
    "ODM": sample("odm-unit.xml"),
    "ODM, by the item alone": sample("odm-unit.xml").replace(
        b'Value="10"><MeasurementUnitRef MeasurementUnitOID="U"/>', b'Value="10">'
    ),
    "power": one("Dose (mg/m^2)", 10),
    "raised": one("Dose [mg/m²]", 10),
    "in words": one("Dose (in mg per kg)", 10),
    "REDCap's label": one("Dose given (mg/kg)", 10),
    "column": one("Dose,Unit", "10,mg/kg"),
    "another name for it": one("Dose,Site,Unit of dosage", "10,North,mg/kg"),
    "cell": one("Dose", "10 mg/kg"),
    "second header row": "Subject,Enrolled on,Dose\n-,-,mg/kg\nS1,2026-01-05,10",
    "title": "All doses in mg/kg\n" + one("Dose", 10),
    "number format": with_dose((10, '0.0" mg/kg"')),
    "escaped format": with_dose((10, r"General\ \m\g\/\k\g")),
    "codebook": with_dose(10, Codebook=[["Variable", "Unit"], ["Dose", "mg/kg"]]),
}


@pytest.mark.parametrize("content", IN_OTHER_UNITS.values(), ids=IN_OTHER_UNITS)
def test_another_unit_is_a_question_and_what_is_per_something_is_not_converted(content):
    (question,) = asked(content)
    stated, ours = question.choices
    assert (question.kind, ours.value) == ("unit", "mg")
    assert stated.label.endswith("cannot be converted to mg")
    assert "must be a dose in mg" in refusals(content, answers={question.id: stated.value})[0]
    assert doses(read(content, "In mg,")) == [10]


@pytest.mark.parametrize(
    "content",
    [
        *(one("Dose (µg)", 10000), one("Dose,Dose unit", "10000,MCG"), one("Dose", "0.01 g")),
        with_dose((10000, '#,##0 "ug"')),
    ],
)
def test_an_exact_conversion_is_offered(content):
    (question,) = asked(content)
    assert "convert them" in question.choices[0].label
    assert doses(entered(content, answers={question.id: question.choices[0].value})[0]) == [10]


def test_each_row_has_its_own_unit():
    assert doses(read(one("Dose,Unit", "10,mg", "10000,ug"), "In ug")) == [10, 10]


@pytest.mark.parametrize("unit", ["MG/M2", "mg per m²", "mg/m^2", "mg·m-2"])
def test_another_spelling_of_the_trial_s_unit_is_no_question(unit):
    content = one(f"Dose ({unit}),Dose unit,Weight,Unit", f"10,{unit},70,kg")
    trial, report = answered(content, trial=Scenario(dose_unit="mg/m2"))
    assert (doses(trial), report.also_read) == ([10], ["Dose unit"])


def test_amounts_in_another_unit_are_not_taken_for_levels():
    assert "could hold doses or levels" in refusals(one("Dose level (mg/kg)", 1))[0]
    assert "could hold doses or levels" in refusals(one("Dose level,Unit", "1,mg/kg"))[0]


def with_dlts(heading, *codes, **others):
    rows = [[f"S{n}", "2026-01-05", 10, code] for n, code in enumerate(codes)]
    return workbook(Patients=[[*HEAD, "Dose", heading], *rows], **others)


KEYS = {
    **{
        key: with_dlts(f"DLT {key}", 1, 2)
        for key in (
            *("(1=No, 2=Yes)", "1 = no 2 = yes", "[1: No; 2: Yes]", "(No=1/Yes=2)"),
            *("(1-No / 2-Yes)", "(No (1) / Yes (2))"),
        )
    },
    "second header row": 'Subject,Enrolled on,Dose,DLT\n,,mg,"1, No | 2, Yes"\n'
    "S1,2026-01-05,10,1\nS2,2026-01-05,10,2",
    "title": "DLT: 1=No; 2=Yes\n" + one("Dose,DLT", "10,1", "10,2"),
    "two keys": "Sex: 1=F; 2=M. DLT: 1=No; 2=Yes\n" + one("Dose,DLT,Sex", "10,1,1", "10,2,1"),
    "footnote": one("Dose,DLT", "10,1", "10,2") + "\n\nDLT: 1=No; 2=Yes",
    "codebook": with_dlts("DLT", 1, 2, Codes="Variable,Code,Label\nDLT,1,No\n,2,Yes\nSex,1,Male"),
    "hidden dictionary": with_dlts(
        "dlt", 1, 2, hidden=["Fields"], Fields=[["dlt", "radio", "1, No | 2, Yes"]]
    ),
    "lists": with_dlts("DLT", 1, 2, Lists="Dose,DLT\n,1=No\n,2=Yes"),
    "number format": with_dlts("DLT", *((code, '[=1]"No";[=2]"Yes"') for code in (1, 2))),
}


@pytest.mark.parametrize("content", KEYS.values(), ids=KEYS)
def test_a_key_is_followed_wherever_it_stands(content):
    assert dlts(read(content)) == ["no_dlt", "dlt"]


def test_three_ones_under_a_key_are_no_dlts():
    assert dlts(read(sample("codes-in-heading.csv"))) == ["no_dlt"] * 3


@pytest.mark.parametrize(
    ("content", "codes"),
    [
        (with_dlts("DLT", 1, 2), ["1", "2"]),
        (with_dlts("DLT (1 for no and 2 for yes)", 1), ["1"]),
        (with_dlts("DLT (2=Yes)", 1, 2), ["1"]),
        (with_dlts("DLT (1=No, 2=Yes)", 1, 0), ["0"]),
        (with_dlts("DLT (1=Absent, 2=Present)", 1), ["1"]),
        (with_dlts("DLT (1=No, 2=Yes)", 1, Codes="DLT,1,Yes"), ["1"]),
        ("1=No; 2=Yes\n" + one("Dose,DLT", "10,1"), ["1"]),
        (sample("odm-no-metadata.xml"), ["1", "1"]),
    ],
)
def test_a_code_that_the_file_does_not_settle_is_asked_about(content, codes):
    assert [question.example for question in asked(content)] == codes


def test_digits_with_no_key_are_said_to_be_yes_and_no():
    for heading in ("DLT", "DLT (1=Yes)"):
        trial, report = answered(with_dlts(heading, 1, 0))
        assert dlts(trial) == ["dlt", "no_dlt"]
        assert any("0 is read as No" in note for note in report.notes)


def test_a_column_of_ones_is_yes_unless_a_person_says_otherwise():
    content = with_dlts("DLT", 1, 1)
    trial, report = answered(content)
    assert dlts(trial) == ["dlt", "dlt"]
    overruled = {report.questions[0].id: "other"}
    assert dlts(read(content, "No DLT", answers=overruled)) == ["no_dlt", "no_dlt"]


def test_a_factor_s_code_in_a_raw_redcap_export_is_asked_about():
    def ecog(headings, *labels):
        trial = Scenario(factors=[{"name": "ECOG", "levels": ["0", "1"]}])
        (patient,) = read(f"{headings}\n1,2026-01-05,10,1", *labels, trial=trial).view.patients
        return patient.details.factors["ECOG"]

    assert ecog("record_id,enrol_date,dose,ecog", "0") == "0"
    assert ecog("Record ID,Enrolled on,Dose,ECOG") == "1"


def test_a_code_is_not_a_factor_s_level_by_coincidence():
    def ecog(heading, codes, *labels):
        trial = Scenario(factors=[{"name": "ECOG", "levels": ["0", "1"]}])
        content = one(f'Dose,"{heading}"', *(f"10,{code}" for code in codes))
        return [
            p.details.factors["ECOG"] for p in read(content, *labels, trial=trial).view.patients
        ]

    assert ecog("ECOG", "01") == ecog("ECOG (1=0, 2=1)", "12") == ["0", "1"]
    assert ecog("ECOG", "12", "0", "1") == ["0", "1"]
    assert ecog("ECOG (1=Fully active, 2=Restricted)", "1", "0") == ["0"]


def test_a_raw_redcap_export_says_which_numbers_may_be_codes():
    (note, *_) = answered("record_id,enrol_date,dose_level\n1,2026-01-05,1")[1].notes
    assert note.startswith("Numbers under “dose_level” are read as they stand")


def test_a_key_to_doses():
    assert doses(read(one('"Dose level (1=20 mg, 2=10 mg)"', 2))) == [10]


def test_odm_is_decoded_by_the_data_s_own_version():
    content = sample("odm-two-versions.xml")
    assert doses(read(content)) == [20]
    third = b'<MetaDataVersion OID="V3"><Include StudyOID="S" MetaDataVersionOID="%s"/>'
    for included, dose in ((b"V1", 50), (b"V2", 20)):
        later = content.replace(b'MetaDataVersionOID="V2"', b'MetaDataVersionOID="V3"')
        later = later.replace(b"</Study>", third % included + b"</MetaDataVersion></Study>")
        assert doses(read(later)) == [dose]
    assert asked(content.replace(b'MetaDataVersionOID="V2"', b'MetaDataVersionOID="V9"'))


def test_an_odm_decode_is_read_in_english():
    both = (
        b'<TranslatedText xml:lang="de">zwanzig</TranslatedText><TranslatedText xml:lang="en-GB">20'
    )
    assert doses(read(sample("odm-two-versions.xml").replace(b"<TranslatedText>20", both))) == [20]


def test_the_sites_of_an_openclinica_export_are_one_trial():
    content = sample("odm-openclinica-sites.xml")
    assert [p.details.site for p in read(content).view.patients] == ["S_NORTH", "S_SOUTH"]
    site = b"""</Study><Study OID="S_NORTH"><GlobalVariables><StudyName>S - North</StudyName>
    </GlobalVariables><MetaDataVersion OID="V1"><Include StudyOID="S" MetaDataVersionOID="V1"/>
    </MetaDataVersion></Study>"""
    content = content.replace(b"</Study>", site).replace(b"S_SOUTH", b"S")
    assert [p.details.site for p in read(content).view.patients] == ["North", None]


def test_a_formula_that_was_never_calculated_is_refused():
    (problem,) = refusals(sample("formula-not-calculated.xlsx"))
    assert "column D" in problem and "open the workbook in Excel" in problem
    site = workbook(Patients=[[*HEAD, "Dose", "Site"], [*FIRST, 10, "=LEFT(A2)"]])
    assert "never calculated" in refusals(site)[0]
    assert doses(read(workbook(Patients=[[*HEAD, "Dose", "Unread"], [*FIRST, 10, "=A2"]]))) == [10]


def test_a_year_of_two_digits_may_come_first(monkeypatch):
    now = dates.now()
    monkeypatch.setattr(dates, "now", lambda: now.replace(year=2026, month=12, day=1))

    def day(content, *labels):
        return read(content, *labels).view.patients[0].details.enrolled_on

    content = sample("year-first-two-digits.csv")
    assert day(content, "The year") == date(2026, 1, 5)
    assert day(content.replace(b"-01-", b"-Jan-"), "The year") == date(2026, 1, 5)
    assert day(content.replace(b"Enrolled on", b"Enrolled on (yy-mm-dd)")) == date(2026, 1, 5)
    assert day("Subject,Enrolled on,Dose\nA,13/02/26,10") == date(2026, 2, 13)
    assert day("Subject,Enrolled on (mm/dd/yyyy),Dose\nA,01/02/2026,10") == date(2026, 1, 2)
    assert day("Subject,Enrolled on,Dose\nA,2026-Jan-05,10") == date(2026, 1, 5)


def test_each_column_of_dates_keeps_the_order_that_it_states():
    headings = "Subject,Enrolled on (dd/mm/yyyy),Dose,Withdrawn on (mm/dd/yyyy)"
    patient = read(headings + "\nA,01/02/2026,10,03/04/2026").patient("A")
    assert (patient.details.enrolled_on.month, patient.withdrawn_on.month) == (2, 3)


def test_an_amount_with_three_decimals():
    def received(content, *labels):
        return read(content, *labels).view.patients[0].treatment.received

    assert received(sample("dose-received-9.375.xlsx")) == 9.375
    content = one("Dose,Dose received", "10,9.375")
    assert (received(content, "Yes"), received(content, "No")) == (9.375, 9375)
    odm = sample("odm-unit.xml").replace(b"ug/kg", b"mg").replace(b'"10"', b'"1.125"')
    assert doses(read(odm, trial=Scenario(doses=[1.125, 1125]))) == [1.125]


@pytest.mark.parametrize("heading", ["Dose received", "Dose (received)"])
def test_an_exact_heading_beats_a_loose_one(heading):
    trial = read(f"Subject,{heading}\nS1,20", trial=read(one("Dose", 10)))
    assert (doses(trial), trial.patient("S1").treatment.received) == ([10], 20)


def test_powers_of_ten():
    content = one("Dose (cells)", *["2.5 * 10⁷"] * 3, "1 x 10^9")
    trial = Scenario(doses=[2.5e7, 1e9], dose_unit="cells")
    assert doses(read(content, trial=trial))[2:] == [2.5e7, 1e9]


@pytest.mark.parametrize(
    ("word", "status"),
    [
        *[(word, "pending") for word in ("UNK", "Not done")],
        *[(word, "response") for word in ("cPR", "CR - Complete Response", "PR: partial response")],
    ],
)
def test_words_for_a_response(word, status):
    assert read(one("Dose,Response", f"10,{word}")).patient("S1").response.status == status


@pytest.mark.parametrize("word", ["uPR", "PR - Progressive disease"])
def test_a_response_that_is_not_plain_is_asked_about(word):
    trial = read(one("Dose,Response", f"10,{word}"), "No response")
    assert trial.patient("S1").response.status == "no_response"


@pytest.mark.parametrize("name", ["patients.csv", "export/patients.xlsx"])
def test_a_zipped_file_is_to_be_unzipped(name):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr(name, STAGE_1)
    with pytest.raises(Invalid, match="Unzip it"):
        entered(output.getvalue())
