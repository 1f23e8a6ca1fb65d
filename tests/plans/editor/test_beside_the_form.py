"""What the design form says of a design: cautions, limits, rough figures and the MERIT helper."""

import re
import threading
from datetime import timedelta
from uuid import uuid4

import pytest
from sqlalchemy import func, select, text, update

from app.database.queue import Job
from app.dates import now
from app.engine.design import Design
from app.plans.editor import rough_pages
from app.plans.editor.merit.api import FOUND, GOAL
from app.plans.side_jobs import commands, tasks
from app.plans.side_jobs.models import SideJob
from app.web.design_form import design_values, starting_design
from app.web.forms import Form
from tests.support.clients import text_of

BOIN = {"rule": {"method": "boin", "target": 0.25}}
# As a plan file has it, without the recommended settings.
BLANK = {"doses": [10, 20, 50, 100, 200], "escalation": BOIN, "backfill": {}, "randomization": {}}
ROUGH = f"/design-form/rough?page={uuid4()}"


def typed(**parts):
    return Form(design_values(Design.model_validate(BLANK | parts))).typed


def preview(client, **parts):
    return text_of(client.post("/design-form/preview", data=typed(**parts)))


def count(session):
    return session.scalar(select(func.count()).select_from(SideJob))


@pytest.fixture
def work(database, settings, session, monkeypatch):
    """Plays the worker: `work()` does the queued jobs here and now."""
    for module in (commands, rough_pages):
        monkeypatch.setattr(module, "worker_is_running", lambda _: True)

    def run():
        taken = text("DELETE FROM procrastinate_jobs RETURNING task_name, args")
        jobs = session.execute(taken).all()
        session.commit()
        for name, arguments in jobs:
            task = tasks.search_merit if name == tasks.search_merit.name else tasks.simulate_roughly
            task.function(Job(database, settings, 0, threading.Event()), **arguments)

    return run


def test_looks_that_fewer_arms_never_reach_are_pointed_out(client):
    page = preview(client, randomization={"arms": 3, "monitoring": {"looks_at": [30, 45]}})
    assert "with 1 arm it is planned to end at 20 patients, without the looks at 30 and 45" in page
    assert "with 2 arms it is planned to end at 40 patients, without the look at 45" in page
    per_arm = {"arms": 3, "monitoring": {"looks_per_arm": [10, 15]}}
    assert "without the look" not in preview(client, randomization=per_arm)


def test_doses_never_reached_and_a_tenfold_step_are_pointed_out(client):
    doses = [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]
    rule = {"method": "blrm", "reference_dose": 3, "prior_means": [-0.85, 1], "prior_sds": [1, 1]}
    page = preview(client, doses=doses, escalation={"rule": rule})
    assert "never passes level 8 (1 mg). No cohort would have level 9 (3 mg) or level 10" in page
    assert "multiplies" not in page
    page = preview(client, doses=[1, 2, 20])
    assert "from level 2 (2 mg) to level 3 (20 mg) multiplies the dose by 10." in page
    assert "No cohort would have" not in page


def test_an_inactive_drug_is_warned_of_though_the_plan_has_no_such_scenario(client, saved, work):
    assert "With 20 patients, an arm fails with 0 responses or 9 DLTs" in preview(client)
    url, editing = f"{ROUGH}&plan={saved.id}", {"editing": saved.plan.designs[0].name}
    assert "Simulating" in text_of(client.post(url, data=typed() | editing))
    work()
    page = text_of(client.get(ROUGH))
    assert "On average over the plan's 8 scenarios" in page
    assert 55 < int(re.search(r"inactive drug.*? names an OBD in (\d+)% of trials", page)[1]) < 80
    assert "name an OBD with nobody randomized" in page

    client.post(url, data=Form(design_values(starting_design()) | editing).typed)
    work()
    page = text_of(client.get(ROUGH))
    assert "Correct OBD" in page
    assert "inactive drug" not in page


def test_limits_that_are_slow_to_work_out_come_from_the_worker(client, work):
    large = {"randomization": {"arms": 4, "patients_per_arm": 40}}
    large["selection"] = {"merit": {"most_dlts": 12, "fewest_responses": 12}}
    assert "Type I error" not in preview(client, **large)
    client.post(ROUGH, data=typed(**large))
    work()
    page = text_of(client.get(ROUGH))
    assert (
        "With 40 patients, an arm fails with 11 or fewer responses, or with 13 or more DLTs" in page
    )
    assert "Type I error" in page


def test_a_newer_edit_stops_the_simulation_of_the_last(client, session, work, monkeypatch):
    def overtaken(question, should_stop):
        assert not should_stop()
        client.post(ROUGH, data=typed(doses=[1, 2]))
        assert should_stop()
        stopped.append(question.plan.designs[0].levels)

    stopped = []
    monkeypatch.setattr(tasks, "_CHECK_SECONDS", 0)
    monkeypatch.setattr(tasks, "_await_simulator", lambda *_: None)
    monkeypatch.setattr(tasks.rough, "simulate_roughly", overtaken)
    client.post(ROUGH, data=typed(doses=[1, 2, 3]))
    client.post(ROUGH, data=typed())
    work()
    assert stopped == [5]
    assert session.scalars(select(SideJob.status)).all() == ["queued"]


def test_a_wait_for_the_compiler_is_told_and_can_be_ended(client, session, work, monkeypatch):
    class Compiling:
        def wait(self, _):
            seen.append(text_of(client.get(ROUGH)))
            if len(seen) == 2:
                client.post(ROUGH, data=typed() | {"backfill.cap": "x"})

    seen = []
    monkeypatch.setattr(tasks, "_CHECK_SECONDS", 0)
    monkeypatch.setattr(tasks, "preparing", lambda *_: Compiling())
    client.post(ROUGH, data=typed())
    work()
    assert "still compiling this rule" in seen[-1]
    assert count(session) == 0


def test_with_no_worker_it_says_so_and_queues_nothing(client, session):
    assert "No worker is running" in text_of(client.post(ROUGH, data=typed()))
    assert count(session) == session.scalar(text("SELECT count(*) FROM procrastinate_jobs")) == 0


def test_nothing_piles_up_and_nobody_sees_another_persons(
    client, client_for, make_user, session, work, monkeypatch
):
    monkeypatch.setattr(commands, "MOST_KEPT", 2)
    for _ in range(3):
        client.post(f"/design-form/rough?page={uuid4()}", data=typed())
    assert count(session) == 2
    session.execute(update(SideJob).values(created_at=now() - timedelta(days=2)))
    session.commit()
    other = client_for(make_user())
    other.post(ROUGH, data=typed())
    assert count(session) == 1
    assert "Simulating" in text_of(other.get(ROUGH))
    assert "Simulating" not in text_of(client.get(ROUGH))


def test_a_merit_search_over_rest_finds_the_size_or_is_cancelled(api, work, monkeypatch):
    def start(**goal):
        return api.post("/merit-searches", json=GOAL | goal)

    monkeypatch.setattr(commands, "MOST_SEARCHES", 2)
    wanted, unwanted = (f"/merit-searches/{start(arms=arms).json()['id']}" for arms in (2, 5))
    assert start().headers["location"].endswith(wanted)
    assert start(arms=3).json()["code"] == "too_many_searches"
    assert api.post(f"{unwanted}/cancellation").json()["status"] == "cancelled"
    work()
    assert api.get(wanted).json()["design"] == pytest.approx(FOUND, abs=1e-4)
    assert api.post(f"{wanted}/cancellation").json()["status"] == "finished"
    assert api.get(unwanted).json()["design"] is None


def test_a_merit_search_tells_its_progress_and_stops_part_way(client, session, work, monkeypatch):
    def search(goal, on_size):
        on_size(13)
        url = f"/design-form/merit/{session.scalar(select(SideJob.id))}"
        seen.extend([text_of(client.get(url)), text_of(client.post(f"{url}/cancel"))])
        on_size(14)
        seen.append("It went on")

    seen = []
    monkeypatch.setattr(tasks, "_CHECK_SECONDS", 0)
    monkeypatch.setattr(tasks.merit, "search", search)
    wrong = typed() | {"randomization.hypotheses.toxicity_target": "0.5"}
    assert "Acceptable DLT rate must be under" in text_of(
        client.post("/design-form/merit", data=wrong)
    )
    client.post("/design-form/merit", data=typed())
    work()
    assert seen == ["Trying 13 patients per arm, of at most 100.", "The search was cancelled."]
