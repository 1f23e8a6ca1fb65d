from playwright.sync_api import expect

from app.accounts.links import first_account_link
from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import PASSWORD

MARKUP = "Test <b>Coordinator</b> & 'Co'"


def look(page, name):
    page.wait_for_load_state()
    assert_accessible(page)
    screenshot(page, name)


def choose_password(page):
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.wait_for_url("/")


def test_from_the_first_link_to_a_colleague_with_a_token(page_for, session):
    page = page_for(None)
    page.goto(first_account_link(session).path)
    page.get_by_label("Full name").fill("Test Administrator")
    page.get_by_role("button", name="Create the account").click()
    expect(page.locator(".error-summary")).to_be_focused()
    expect(page.get_by_label("Full name")).to_have_value("Test Administrator")
    look(page, "first-account")
    page.get_by_role("link", name="Email address is required.").click()
    page.keyboard.type("admin@example.org")
    choose_password(page)

    page.goto("/people/invite")
    page.get_by_label("Full name").fill(MARKUP)
    page.get_by_label("Email address").fill("coordinator@example.org")
    page.get_by_role("button", name="Create the invitation").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Pass this link to {MARKUP}")
    link = page.locator("#secret").inner_text()
    look(page, "invitation")
    page.get_by_role("link", name="Done").click()
    look(page, "people")

    colleague = page_for(None, color_scheme="dark")
    colleague.goto(link)
    choose_password(colleague)
    colleague.goto("/account/tokens")
    colleague.get_by_label("Purpose").fill("Weekly listing")
    colleague.get_by_label("Your password").fill(PASSWORD)
    colleague.get_by_role("button", name="Create token").click()
    expect(colleague.locator("#secret")).to_contain_text("bard_")
    look(colleague, "tokens")

    page.get_by_role("link", name=MARKUP).click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Deactivate").click()
    expect(page.locator("#notices")).to_have_text(f"{MARKUP} can no longer sign in.")
    look(page, "person")
    page.get_by_role("link", name="See all").click()
    look(page, "account-log")

    colleague.get_by_role("link", name="Password").click()
    expect(colleague.get_by_role("heading", level=1)).to_have_text("Sign in")
    look(colleague, "sign-in")
