"""The printable page, under the application's own security policy."""

import pytest
from fastapi import Request
from playwright.sync_api import expect

from app.reports.protocol import protocol
from app.trials import reports
from app.web.templating import render
from tests.reports.samples import MARKUP, design_with
from tests.support.browser import assert_accessible, screenshot
from tests.support.trials import RULES, Scenario

# A4, less the margins of the print stylesheet.
PAPER = {"width": 673, "height": 986}


def show(page, document):
    request = Request({"type": "http", "method": "HEAD", "headers": [], "path": "/document"})
    context = {"document": document, "crumbs": [("/", "Home")], "word_url": "/"}
    body = render(request, "reports/page.html", **context).body
    policy = page.request.get("/sign-in").headers["content-security-policy"]
    headers = {"content-security-policy": policy, "content-type": "text/html; charset=utf-8"}
    page.route("**/document", lambda route: route.fulfill(body=body, headers=headers))
    page.goto("/document")


def assert_fits_on_paper(page):
    page.emulate_media(media="print")
    page.set_viewport_size(PAPER)
    expect(page.get_by_role("link", name="Download as Word")).to_be_hidden()
    edges = page.locator("article :is(table, svg)").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().right)"
    )
    assert max(edges) <= PAPER["width"] + 1


def test_a_protocol_is_accessible_and_fits_on_paper(page_for):
    page = page_for(None)
    show(page, protocol(design_with("blrm", backfill={}, randomization={})))
    page.get_by_role("link", name="Table 4").click()
    expect(page.locator(":target caption")).to_have_text("Table 4. Example decisions")
    expect(page.get_by_role("img", name="Step 1: Start at level 1 (10 mg).")).to_be_visible()
    assert_accessible(page)
    screenshot(page, "protocol")
    assert_fits_on_paper(page)


def test_a_report_keeps_markup_as_text_in_the_dark_and_on_paper(page_for):
    trial = Scenario(practice=True, escalation={"rule": RULES["blrm"]}).play("NRN")
    trial.results(trial.enrol(MARKUP, site="S" * 64), "T")
    page = page_for(None, color_scheme="dark")
    show(page, reports.committee_report(trial.view))
    expect(page.get_by_role("rowheader", name=MARKUP)).to_have_count(2)
    expect(page.locator("article b")).to_have_count(0)
    ink = page.locator("h1").evaluate("each => getComputedStyle(each).color")
    expect(page.locator("svg text", has_text="1/1")).to_have_css("fill", ink)
    assert_accessible(page)
    screenshot(page, "committee-report")
    assert_fits_on_paper(page)
    expect(page.get_by_text("Practice trial: not for")).to_be_visible()


def test_faint_text_is_found_on_a_page_that_has_passed(page):
    page.goto("/account")
    assert_accessible(page)
    page.locator("label").last.evaluate("label => label.style.background = '#333'")
    with pytest.raises(AssertionError, match="color-contrast"):
        assert_accessible(page)
