"""A data manager's quarter of an hour."""

from functools import partial

import httpx2
from playwright.sync_api import expect

from app.trials import commands
from tests.exchange.redcap.stand_in import TOKEN, add_evidence_forms, field
from tests.exchange.redcap.test_entries import AUC, RASH
from tests.support.browser import assert_accessible, screenshot
from tests.support.servers import wait_until
from tests.support.trials import days_ago

OVER_HTTP = True


def test_connect_map_and_watch(unconnected, redcap, page, worker):
    study = unconnected
    markup = "&lt;img src=x&gt; Earlier treatment"
    redcap.fields.append(field("treated", "enrolment", markup, "radio", "", "7, Yes | 8, Naive"))
    redcap.field("given")["field_label"] = "Dose given (µg)"
    add_evidence_forms(redcap)
    study.trial.do(commands.plan_evidence, AUC)
    study.fill_in("SYN-000")

    def check(name):
        assert_accessible(page)
        screenshot(page, f"redcap-{name}")

    def fire(posted):
        httpx2.post(trigger_url, data=posted, trust_env=False, verify=False).raise_for_status()

    def choose(label, value):
        page.get_by_label(label, exact=True).select_option(value)

    page.clock.install()
    page.goto(study.path)
    screenshot(page, "redcap-empty")
    page.get_by_role("link", name="Connect a project").click()
    page.get_by_label("API address").fill(redcap.url)
    page.get_by_label("API token").fill("F" * 32)
    page.get_by_role("button", name="Connect").click()
    expect(page.get_by_role("alert")).to_contain_text("did not accept the token")
    check("connect")
    page.get_by_label("API token").fill(TOKEN)
    page.get_by_role("button", name="Connect").click()

    expect(page.get_by_label("DLT: “Yes”")).to_have_value("dlt")
    screenshot(page, "redcap-guess")
    choose("Prior therapy", "<img src=x> Earlier treatment [treated]")
    expect(page.get_by_label("Prior therapy: “Naive”")).to_have_value("")
    expect(page.get_by_label("Prior therapy: “Yes”")).to_have_value("yes")
    page.get_by_label("What are these numbers in?").select_option("stated")
    page.get_by_label("Site: “North Hospital”").fill("North")
    page.get_by_role("button", name="Save the mapping").click()
    expect(page.get_by_role("alert")).to_contain_text("Prior therapy: “Naive” needs a meaning.")
    check("mapping")
    choose("Prior therapy: “Naive”", "no")
    page.get_by_role("button", name="Save the mapping").click()

    screenshot(page, "redcap-ready")
    trigger_url = page.locator("#trigger-url").inner_text()
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    for name in ("SYN-001", "SYN-002", "SYN-003", "SYN-004"):
        fire(study.fill_in(name, treated=8))
        wait_until(partial(redcap.value, name, "bard_message"))
    fire(redcap.save("SYN-001", "ae", **RASH))
    fire(redcap.save("SYN-001", "end_of_study", given=20000))
    fire(redcap.save("SYN-001", "dlt_assessment", tox=2, tox_date=days_ago(90)))
    fire(redcap.save("SYN-002", "dlt_assessment", tox=1, tox_date=days_ago(90)))
    # The page refreshes itself, every five seconds.
    wait_until(lambda: study.status["needing_attention"] == 3)
    page.clock.fast_forward(5000)
    expect(page.get_by_role("heading", name="3 records need attention")).to_be_visible()
    records = page.get_by_role("table", name="REDCap records")
    expect(records.get_by_role("row", name="SYN-003")).to_contain_text("Level 1 · 10 mg")
    expect(records.get_by_role("row", name="SYN-004")).to_contain_text("There is no place")
    check("status")
    patient = study.trial.patient("SYN-001")
    assert (len(patient.evidence), patient.treatment.received) == (1, 20)
    details = study.trial.patient("SYN-003").details
    assert (details.site, details.factors["Prior therapy"]) == ("North", "no")

    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Try again: record SYN-004").click()
    records.get_by_role("link", name="SYN-004").click()
    expect(page.get_by_role("table")).to_contain_text("Test Statistician asked")
    check("activity")
    page.get_by_role("link", name="Connection", exact=True).click()
    screenshot(page, "redcap-connection")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Disconnect").click()
    expect(page.get_by_text("This trial is not connected to REDCap")).to_be_visible()
