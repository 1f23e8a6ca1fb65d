import pytest
from playwright.sync_api import expect

from app.accounts.links import first_account_link
from tests.accounts.steps import TRIAL, code_of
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


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_second_factor_then_single_sign_on_with_a_signature(
    page_for, live_server, provider, configure, trial, investigator
):
    def sign_in_with_provider():
        page.get_by_placeholder("sub").fill("one")
        page.get_by_role("button", name="Authorize").click()

    def give_code(code):
        page.get_by_label("Code").fill(code)
        page.keyboard.press("Enter")

    configure(public_url=live_server, require_second_factor=True)
    provider.knows("one", investigator.email)
    page = page_for(None)
    # The mock's page names a stylesheet on another site, which must not be fetched.
    page.route("https://**/*", lambda route: route.fulfill(content_type="text/css", body=""))
    page.route("**/favicon.ico", lambda route: route.fulfill(body=""))
    page.goto("/sign-in")
    page.get_by_label("Email address").fill(investigator.email)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    key = page.locator("#key").inner_text().replace(" ", "")
    look(page, "second-factor")
    page.get_by_label("Your password").fill(PASSWORD)
    give_code(code_of(key))
    assert len(page.locator("#recovery-codes").inner_text().split()) == 10
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("/sign-in")

    page.goto(f"{TRIAL}/pause")
    page.get_by_role("link", name="Sign in with Test Hospital").click()
    sign_in_with_provider()
    give_code(code_of(key, 1))
    page.get_by_label("Reason").fill("Supply\nis short")
    page.get_by_role("button", name="Sign and pause").click()
    sign_in_with_provider()
    expect(page.locator("#notices")).to_contain_text("paused")
    event = trial.state.events[-1]
    assert event.signature.method == "single_sign_on"
    assert event.reason.splitlines() == ["Supply", "is short"]
