from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.tables import cells
from app.tables.dates import AmbiguousDate, evident_order, parse_date

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)
DOSES = (0.5, 12.5, 50, 1200)
days = st.dates(date(2000, 1, 1), date(2099, 12, 31))


@pytest.mark.parametrize(
    ("parse", "texts", "meaning"),
    [
        (cells.parse_dlt, ["Yes", "y", "1", "1.0", "TRUE", " DLT "], "dlt"),
        (cells.parse_dlt, ["NO", "n", "0", "False", "no_dlt", "No DLT"], "no_dlt"),
        (cells.parse_dlt, ["NE", "not_evaluable", "Non-evaluable", "N/E"], "not_evaluable"),
        (cells.parse_dlt, ["", " ", "\u00a0", "Pending", "NA", "-"], None),
        (cells.parse_response, ["CR", "pr", "Yes", "Partial Response (PR)"], "response"),
        (cells.parse_response, ["SD", "pd", "0", "Non-CR/Non-PD", "no_response"], "no_response"),
        (cells.parse_response, ["NE", "Not Evaluable (NE)"], "not_evaluable"),
        (cells.parse_response, ["", "pending"], None),
        (cells.parse_yes_no, ["Yes", "Y", "1"], True),
        (cells.parse_yes_no, ["no", "N", "0"], False),
    ],
)
def test_spellings(parse, texts, meaning):
    assert [parse(text) for text in texts] == [meaning] * len(texts)


@pytest.mark.parametrize(
    "text", ["#N/A", "None", "Yes?", "-1", "2", "0.1", "10", "Yes (No)", "PR (SD)", "uPR", "1-0"]
)
def test_a_doubtful_result_is_refused(text):
    for parse in (cells.parse_dlt, cells.parse_response, cells.parse_yes_no):
        with pytest.raises(ValueError, match="must be Yes"):
            parse(text)


@pytest.mark.parametrize(
    ("text", "level"),
    [
        *[("50", 3), ("50 mg", 3), ("50MG", 3), ("50.0\u00a0mg", 3), ("12,5 mg", 2), (".5", 1)],
        *[("1,200 mg", 4), ("1.200", 4), ("1 200", 4), ("0,500", 1), ("Top  Dose", 4)],
    ],
)
def test_doses(text, level):
    assert cells.parse_dose(text, DOSES, "mg", ["a", "b", "c", "top dose"]) == level


@pytest.mark.parametrize(
    ("text", "doses", "cause"),
    [
        ("50 g", DOSES, "a dose in mg"),
        ("50 mg/kg", DOSES, "a dose in mg"),
        ("3", DOSES, r"one of the trial's doses \(0.5, 12.5, 50, 1200 mg\)"),
        ("-50", DOSES, "one of the trial's doses"),
        ("1,200", (1.2, 1200), "two of the doses"),
    ],
)
def test_a_doubtful_dose_is_refused(text, doses, cause):
    with pytest.raises(ValueError, match=cause):
        cells.parse_dose(text, doses, "mg")


def test_units_have_several_spellings():
    assert cells.parse_dose("50 mcg/m2", DOSES, "µg/m²") == 3


def test_a_column_settles_its_decimal_mark():
    assert cells.number_parser(["0,5", "1,250"])("1,250") == 1.25
    for column, text in ((["1,250"], "1,250"), (["0,5", "1.250"], "1.250")):
        with pytest.raises(ValueError, match="two ways"):
            cells.number_parser(column)(text)


@pytest.mark.parametrize("text", ["", "#REF!", "1.23E+11", "a\nb", "x" * 65])
def test_a_damaged_identifier_is_refused(text):
    with pytest.raises(ValueError, match=r"required|spreadsheet|control|at most 64"):
        cells.parse_identifier(text)


@seeded
@given(st.text("0123456789", min_size=1, max_size=64))
def test_an_identifier_keeps_its_digits(digits):
    assert cells.parse_identifier(f" {digits}\u200b") == digits


@seeded
@given(days)
def test_a_date_with_one_reading_needs_no_question(day):
    layouts = [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y"),
        *("%A, %d %B %Y", "%Y-%m-%dT23:30:00-05:00", "%Y-%m-%d 00:00:00", "%d%b%Y:09:30:00"),
    ]
    assert {parse_date(day.strftime(layout)) for layout in layouts} == {day}
    assert parse_date(str((day - date(1899, 12, 30)).days)) == day


@seeded
@given(days, st.sampled_from("/.-"), st.sampled_from(["%Y", "%y", "%Y 1:05 PM"]))
def test_day_and_month_are_never_guessed(day, mark, year):
    for order, parts in (("day_first", ["%d", "%m"]), ("month_first", ["%m", "%d"])):
        text = day.strftime(mark.join([*parts, year]))
        assert parse_date(text, order) == day
        if day.day <= 12 and day.day != day.month:
            assert evident_order([text]) is None
            with pytest.raises(AmbiguousDate):
                parse_date(text)
        else:
            assert parse_date(text) == day


def test_only_the_file_s_own_dates_prove_an_order():
    assert evident_order(["01/02/2026", "13/02/2026", ""]) == "day_first"
    assert evident_order(["01/02/2026", "2/13/26"]) == "month_first"
    assert evident_order(["13/02/2026", "02/13/2026"]) is None
    with pytest.raises(ValueError, match="with the month first"):
        parse_date("13/02/2026", "month_first")


@seeded
@given(st.text() | st.text("0123456789/.,-: eE+TMarmg()", max_size=14))
def test_any_text_is_read_or_refused_in_words(text):
    parsers = (cells.parse_dlt, cells.parse_response, cells.parse_identifier, parse_date)
    for parse in (*parsers, lambda text: cells.parse_dose(text, DOSES, "mg")):
        try:
            parse(text)
        except ValueError as error:
            assert str(error).startswith(("must ", "is ", "could ", "may ", "has "))
