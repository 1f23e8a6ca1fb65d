"""What a person does in the browser."""

from playwright.sync_api import expect

from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import PASSWORD


def look(page, name):
    assert_accessible(page)
    screenshot(page, f"conduct-{name}")


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def follow(page, label):
    page.get_by_role("link", name=label, exact=True).first.click()


def open_tab(page, label):
    """One of the trial's, from its menu if that is where it is."""
    tabs = page.get_by_role("navigation", name="Parts of the trial")
    tabs.wait_for()
    if tabs.locator(".menu").get_by_role("link", name=label, include_hidden=True).count():
        tabs.locator("summary").click()
    tabs.get_by_role("link", name=label, exact=True).click()


def choose(page, group, option):
    page.get_by_role("group", name=group, exact=True).get_by_label(option, exact=True).check()


def sign(page, button):
    page.get_by_label("Your password").fill(PASSWORD)
    press(page, button)


def answer(page):
    return expect(page.locator(".answer").first)
