from playwright.sync_api import expect

from app.trials import commands
from tests.notifications.test_news import hold_slot
from tests.support.browser import assert_accessible, screenshot
from tests.trials.pages.steps import follow, press


def look(page, name):
    assert_accessible(page)
    screenshot(page, f"notices-{name}")


def test_a_statistician_adds_a_webhook_reads_notices_and_sends_again(
    make_team, page_for, receiver, mailbox, attempt
):
    team = make_team(practice=True)
    page = page_for(team.statistician)
    page.goto("/trials/SYN-TRIAL/notices")
    page.get_by_label("Address").fill(receiver.url)
    press(page, "Add the webhook")
    expect(page.locator("#secret")).to_contain_text("whsec_")

    team.trial.play("NNN")
    hold_slot(team.trial, "SCR-1", "North")
    team.dlt_at("North", term="Neutropenia", grade=4)
    team.dlt_at("South")
    team.trial.act(commands.pause)
    receiver.status = 503
    with mailbox.running():
        attempt(), attempt(), attempt()
    page.goto("/")
    page.get_by_role("link", name="Notices 7 unread").click()
    page.get_by_role("button", name="Mark as read: SYN-TRIAL: Decision taken").click()
    expect(page.get_by_text("6 unread").last).to_be_visible()
    look(page, "inbox")

    follow(page, "What you get")
    page.get_by_label("Email: Decision taken").uncheck()
    press(page, "Save")
    expect(page.get_by_label("Email: Decision taken")).not_to_be_checked()
    expect(page.get_by_label("Email: Decision due")).to_be_checked()
    look(page, "choices")

    follow(page, "Inbox")
    follow(page, "SYN-TRIAL: Notices are not getting through")
    expect(page.get_by_text("7 deliveries have not got through")).to_be_visible()
    look(page, "sent")
    receiver.status = 204
    press(page, "Send again now")
    expect(page.get_by_text("trying 7 deliveries again")).to_be_visible()
    attempt()
    page.reload()
    expect(page.get_by_text("not got through")).to_have_count(0)
