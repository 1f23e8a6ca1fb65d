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


def choose(page, group, option):
    page.get_by_role("group", name=group, exact=True).get_by_label(option, exact=True).check()


def sign(page, button):
    page.get_by_label("Your password").fill(PASSWORD)
    press(page, button)


def answer(page):
    return expect(page.locator(".answer").first)
