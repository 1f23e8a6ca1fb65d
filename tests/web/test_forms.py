from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.dates import format_date, format_time
from app.engine.base.faults import Fault
from app.errors import Forbidden, Invalid, Refused
from app.typed import parse_date, parse_integer, parse_number, parse_rate
from app.web.forms import Form
from app.web.paging import page_of
from app.web.templating import download, environment, inline_svg

seeded = settings(derandomize=True, deadline=None, database=None)
READINGS = {
    parse_rate: {"0.25": 0.25, " 0,25 ": 0.25, "25%": 0.25, "29,8 %": 0.298, ".5": 0.5, "1": 1},
    parse_number: {"12,5": 12.5, "0,125": 0.125, "−1.1": -1.1, "1e3": 1000, "1.200": 1.2},
    parse_integer: {"7": 7, "10,000": 10_000, "1 000 000": 1_000_000, "-2": -2},
    parse_date: dict.fromkeys(["2026-12-21", "21 Dec 2026", "21DEC2026"], date(2026, 12, 21)),
}
REFUSALS = {
    parse_rate: ["25", "101%", "-0.1", "nan", "%", "0.2.5"],
    parse_number: ["1,200", "1,200.5", "inf", "1e999", "1_0", "5%", "٣"],
    parse_integer: ["3.5", "3,5", "1.000", "9" * 5000],
    parse_date: ["01/02/2026", "2026-02-30", "31 Ju 2026", "1 Foo 2026"],
}


@pytest.mark.parametrize("parse", READINGS)
def test_values_are_read_as_people_type_them_and_never_guessed(parse):
    assert {text: parse(text) for text in READINGS[parse]} == READINGS[parse]
    for text in REFUSALS[parse]:
        with pytest.raises(ValueError, match=r"^(must be|could be read two ways)"):
            parse(text)


@seeded
@given(st.text("0123456789.,%eE+-− ") | st.text())
def test_any_text_is_read_within_range_or_refused(text):
    with suppress(ValueError):
        assert 0 <= parse_rate(text) <= 1
    with suppress(ValueError):
        assert abs(parse_number(text)) < float("inf")


@seeded
@given(st.floats(1e-12, 1e12), st.dates(date(1000, 1, 1)))
def test_what_a_form_shows_reads_back_unchanged(number, day):
    form = Form({"number": number, "day": day, "worded": format_date(day)})
    assert (form.number("number"), form.date("day"), form.date("worded")) == (number, day, day)


def test_times_are_shown_in_utc():
    moment = datetime(2027, 1, 1, 0, 30, tzinfo=timezone(timedelta(hours=1)))
    assert format_time(moment) == format_time(moment.astimezone(UTC)) == "31 Dec 2026, 23:30 UTC"


def test_a_refusal_that_begins_with_an_identifier_keeps_it_as_it_was_typed():
    form = Form()
    with form.catching():
        raise Refused("syn-001 is already enrolled.")
    assert form.summary() == [(None, "syn-001 is already enrolled.")]


def test_faults_find_their_fields_and_take_their_labels():
    form = Form({"doses": '10, "<b>', "rate": "lots"})
    with form.catching(rename={"target": "rate"}):
        form.rate("rate")
        faults = [Fault("doses.1", "must rise"), Fault("target", "is required")]
        raise Invalid.fields([*faults, Fault("rule.start_level", "is too high")])
    page = environment.from_string(
        """{% call forms.form(form, method="get") %}
        {{ forms.text(form, "doses", "Doses") }}{{ forms.number(form, "rate", "Target") }}
        {% endcall %}"""
    ).render(form=form)
    assert form.summary() == [
        ("field-rate", "Target must be a rate such as 0.25 or 25%."),
        ("field-doses", "Doses must rise."),
        (None, "Start level is too high."),
    ]
    assert '<a href="#field-doses">Doses must rise.</a>' in page
    assert 'value="10, &#34;&lt;b&gt;"' in page
    assert page.count('aria-invalid="true"') == 2


def test_a_form_does_not_swallow_a_lack_of_permission():
    with pytest.raises(Forbidden), Form().catching():
        raise Forbidden("No.")


@seeded
@given(st.text())
def test_any_name_makes_a_safe_download(name):
    header = download(b"", f"{name}.csv").headers["content-disposition"]
    assert header.isascii() and header.isprintable()
    assert (header.count('"'), header.count(";"), "/" in header) == (2, 2, False)
    assert header.endswith(".csv")


def test_a_chart_loses_its_style_attributes_but_not_its_words():
    svg = '<svg style="background: white"><text> style="bold"</text></svg>'
    assert inline_svg(svg) == '<svg><text> style="bold"</text></svg>'


def test_a_page_number_past_either_end_gives_the_nearest_page():
    pages = [list(page_of(range(5), number, 2).items) for number in (0, 2, 9)]
    assert pages == [[0, 1], [2, 3], [4]]
    assert page_of([], 3).pages == 1
