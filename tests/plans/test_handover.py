"""From a run to its protocol and its trial."""

import io
import re

import pytest
from docx import Document

from app.errors import NotFound
from app.plans.calibration import SizeSearch
from app.plans.handover import best_choices
from app.plans.saved import changed, load_plan, save_plan
from app.trials.commands.callers import Caller
from app.trials.commands.requests import Membership
from app.trials.storage import members, store
from tests.support.clients import PASSWORD, text_of
from tests.support.plans import altered, paper_plan
from tests.support.trials import SEEKING_RULES

BARD, CONVENTIONAL = paper_plan().designs
ANSWERS = {
    "code": "SYN-1",
    "title": "Synthetic",
    "time_zone": "Asia/Tokyo",
    "decisions": "automatic",
}


def checked(client, url, **answers):
    """What the check page would post."""
    page = client.post(url, data=ANSWERS | answers)
    assert "Check before you start" in text_of(page)
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


def edit(session, user, plan_id, **changes):
    saved = load_plan(session, user, plan_id)
    return save_plan(session, user, plan_id, changed(saved.plan, **changes), saved.version)


def test_a_trial_gets_the_design_that_was_simulated_and_keeps_its_run(
    client, client_for, session, user, make_user, finish
):
    run = finish(paper_plan())
    edit(session, user, run.plan_id, designs=[altered(BARD, backfill__cap=3)])
    url = f"/runs/{run.id}/start/2"
    answers = checked(client, url)
    wrong = client.post(url, data=answers | {"password": "not it"})
    assert (wrong.status_code, "Check before you start" in wrong.text) == (422, True)
    with pytest.raises(NotFound):
        store.read(session, Caller.on_page(user), "SYN-1")

    reply = client.post(url, data=answers | {"password": PASSWORD}, follow_redirects=False)
    assert reply.headers["location"] == "/trials/SYN-1"
    trial = store.read(session, Caller.on_page(user), "SYN-1").trial
    assert trial.design == CONVENTIONAL
    assert (trial.time_zone, trial.decisions, trial.run.id) == (
        "Asia/Tokyo",
        "automatic",
        str(run.id),
    )
    assert "already the code" in text_of(client.post(url, data=ANSWERS | {"code": "syn-1"}))
    assert client.post(f"/runs/{run.id}/delete").status_code == 409
    assert "kept as its evidence" in text_of(client.post(f"/plans/{run.plan_id}/delete"))

    monitor = make_user()
    theirs = client_for(monitor)
    assert theirs.get(f"/runs/{run.id}").status_code == 404
    membership = Membership(email=monitor.email, roles=("monitor",))
    members.set_member(session, Caller.on_page(user), "SYN-1", membership)
    assert "supports trial SYN-1" in text_of(theirs.get(f"/runs/{run.id}"))
    assert theirs.get(f"/plans/{run.plan_id}").status_code == 404
    assert theirs.get(url).status_code == 404
    assert theirs.post(f"/runs/{run.id}/delete").status_code == 404


def test_a_design_changed_after_the_check_page_is_not_locked_unseen(client, session, user, saved):
    url = f"{saved.url}/start/1"
    answers = checked(client, url) | {"password": PASSWORD}
    edit(session, user, saved.id, designs=[altered(BARD, backfill__cap=3)])
    assert "has changed since you checked it" in text_of(client.post(url, data=answers))
    assert store.read_all(session, Caller.on_page(user)) == []
    assert 'value="SYN-1"' in client.post(url, data=answers | {"step": "change"}).text


def test_every_bad_answer_is_named(client, saved):
    page = client.post(f"{saved.url}/start/1", data=ANSWERS | {"code": "", "time_zone": "Mars"})
    assert "Trial code is required" in text_of(page)
    assert "Time zone must be a time zone" in text_of(page)
    assert client.get(f"{saved.url}/start/3").status_code == 404


def test_only_a_run_of_the_very_design_supports_its_protocol(client, session, user, finish):
    run = finish(paper_plan(321))
    saved = edit(session, user, run.plan_id, designs=[CONVENTIONAL, altered(BARD, backfill__cap=3)])
    kept, edited = best_choices(session, saved)
    assert (kept.run.id, kept.number, kept.design) == (run.id, 2, CONVENTIONAL)
    assert (edited.run, edited.design.backfill.cap) == (None, 3)
    assert "no operating characteristics" in text_of(client.get(f"{saved.url}/protocol/2"))
    word = Document(io.BytesIO(client.get(f"/runs/{run.id}/protocol/2/word").content))
    text = " ".join(paragraph.text for paragraph in word.paragraphs)
    assert "321" in text and "Run 1" not in text


def test_only_a_size_search_of_the_very_design_explains_its_size(client, session, user, finish):
    search = SizeSearch(design=BARD.name, wanted=0.01, smallest=19, largest=20)
    run = finish(paper_plan(50), search)

    def cites_it(number=1):
        page = client.get(f"/plans/{run.plan_id}/protocol/{number}")
        return "Arm sizes from 19 to 20 were simulated" in text_of(page)

    assert cites_it() and not cites_it(2)
    edit(session, user, run.plan_id, designs=[altered(BARD, backfill__cap=3)])
    assert not cites_it()


def test_a_design_that_is_unfit_for_patients_starts_only_a_practice_trial(
    client, session, user, saved
):
    unguarded = altered(BARD, escalation__rule=SEEKING_RULES["efftox"] | {"guards": False})
    edit(session, user, saved.id, designs=[unguarded])
    page = client.post(f"{saved.url}/start/1", data=ANSWERS)
    assert page.status_code == 422 and "uards must be on in a real trial" in text_of(page)
    assert "Sign and start the trial" not in text_of(page)
    assert (
        client.post(f"{saved.url}/start/1", data=ANSWERS | {"practice": "yes"}).status_code == 200
    )
