"""A seeded walk that fills in whatever forms the pages offer. No state may break a page."""

import random

import pytest

from tests.support.clients import PASSWORD
from tests.support.pages import forms_of, links_of
from tests.support.trials import Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"
# After one of these there would be little left to walk through.
FINAL = ("/stop", "/end-stage-1", "/end-stage-2", "/close-arm", "/close-level")


def filled(form, chance, number):
    """The form's defaults, mostly, and something plausible wherever it has none."""
    data = {}
    for name, value in form.form_values():
        data.setdefault(name, []).append(value)
    for name in form.inputs.keys():  # noqa: SIM118 (it is no dictionary)
        options = form.xpath(".//input[@name=$name][@type!='hidden']/@value", name=name)
        kinds = set(form.xpath(".//input[@name=$name]/@type", name=name))
        if kinds & {"radio", "checkbox"} and (name not in data or chance.random() < 0.2):
            data[name] = "no_dlt" if "no_dlt" in options and chance.random() < 0.6 else None
            data[name] = data[name] or chance.choice(options)
    typed = {
        "subject_id": f"SYN-{number}",
        "enrolled_on": str(days_ago(60)),
        "factors.Age": "60",
        "amount": "15" if data.get("dose") == "other" else "",
        "reason": "Synthetic",
        "password": PASSWORD,
    }
    return data | {name: text for name, text in typed.items() if name in form.inputs}


def walk(client, chance, steps):
    def visit(address):
        page = client.get(address)
        assert page.status_code == 200, address
        return page

    def submit(page, number):
        forms = [each for each in forms_of(page) if (each.action or "").startswith(TRIAL)]
        for form in forms:
            page = client.post(form.action, data=filled(form, chance, number) | {"step": "confirm"})
            assert page.status_code in (200, 422), form.action
        return page

    for number in range(steps):
        links = links_of(visit(TRIAL))
        if chance.random() < 0.25:
            patients = [link for link in links.values() if "/patients/" in link]
            home = chance.choice(patients) if patients and chance.random() < 0.7 else ""
            page = visit(home or f"{TRIAL}/committee")
            offered = forms_of(page)[0].xpath("//*[contains(@class, 'action-list')]//a/@href")
            offered = [link for link in offered if not link.endswith(FINAL)]
            submit(visit(chance.choice(offered)) if offered else page, number)
        elif task := links.get("Review") or links.get("Record"):
            page = visit(task)
            # With no result left to record, what a patient lacks is a factor.
            if task.split("/")[-2] == "patients" and "Save the result" not in page.text:
                page = visit(f"{task}/correct")
            submit(page, number)
        elif "Enrol a patient" in links:
            submit(submit(visit(links["Enrol a patient"]), number), number)
        else:
            submit(visit(f"{TRIAL}/committee"), number)
    for address in ("/", f"{TRIAL}/patients", f"{TRIAL}/audit", f"{TRIAL}/final-report"):
        visit(address)
    for address in links_of(visit(f"{TRIAL}/committee")).values():
        visit(address)
    assert "The record verifies" in visit(f"{TRIAL}/audit/verification").text


@pytest.mark.parametrize("stage", ["escalation", "randomization"])
def test_every_form_that_is_offered_can_be_submitted(client, session, user, stage):
    trial = Scenario(session, user, randomization={"monitoring": {"looks_at": [8]}})
    trial.play("NRN") if stage == "escalation" else trial.run_to(stage)
    before = trial.state.sequence
    walk(client, random.Random(3), 25)
    assert trial.state.sequence >= before + 10
