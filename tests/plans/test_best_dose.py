"""Runs of a rule that reads responses, and how long a slow run is said to take."""

import csv
import threading
from statistics import fmean

import pytest
from sqlalchemy import text

from app.database.queue import Job
from app.engine.rules import RULES
from app.plans.calibration import Sweep, variants
from app.plans.key_figures import key_figures
from app.plans.results import Results
from app.plans.run_time import Speeds, Workload
from app.plans.saved import create_plan
from app.plans.side_jobs import commands, tasks
from app.plans.stepping import scenes_of
from app.plans.summary import compare
from app.simulation import timing
from app.simulation.story import tell
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

BOIN = altered(paper_plan().designs[0], name="BOIN", randomization=None)
BOIN12 = altered(BOIN, name="BOIN12", escalation__rule=RULES["boin12"].example)
EFFTOX = altered(BOIN, name="EffTox", escalation__rule=RULES["efftox"].example)
TITE = altered(BOIN, escalation__pending={}, dlt_window_days=90, backfill=None)


def test_a_best_dose_leads_its_own_results_and_is_not_held_against_an_mtd(client, session, finish):
    run = finish(paper_plan(100, (1,), designs=[BOIN12, BOIN]))
    results = Results(session, run)
    assert key_figures(results, 0, 1)[0].label == "Best dose is the OBD"
    assert key_figures(results, 0, 1)[0].against == ""
    for comparison in (compare(results, 0, 1), compare(results, 1, 0)):
        assert "MTD" not in comparison.verdict
        assert "BOIN12 seeks the best dose and BOIN the MTD" in comparison.caveat
    page = text_of(client.get(f"/runs/{run.id}/scenarios"))
    assert "Selected as the best dose, % BOIN12" in page
    assert "(level 1)" not in page
    first_step = text_of(client.get(f"/runs/{run.id}/trial?step=1"))
    assert "Level 5 · 200 mg 0 –" in first_step
    assert "Level 1 · 10 mg 1 –" in first_step
    rows = list(csv.DictReader(client.get(f"/runs/{run.id}/trials.csv").text.splitlines()))
    assert {row["best_level"] for row in rows[100:]} == {""}
    share = fmean(100 * (row["best_level"] == "2") for row in rows[:100])
    assert 0 < share == pytest.approx(results.figure("best_pct_2", 0, 0).value)


def test_the_floor_can_be_swept_with_no_stage_2():
    sweep = Sweep(setting="selection.response_floor", values=(0.1, 0.3))
    plans = variants(paper_plan(designs=[BOIN12, BOIN]), sweep)
    floors = [[design.selection.response_floor for design in plan.designs] for plan in plans]
    assert floors == [[0.1, 0.2], [0.3, 0.2]]


def titles(design, **rates):
    scenario = paper_plan().scenarios[0].model_dump() | rates
    plan = paper_plan(designs=[design])
    plan = type(plan).model_validate(plan.model_dump() | {"scenarios": [scenario]})
    return [scene.title for scene in scenes_of(tell(plan, 0, 0, 0), design)]


def test_stepping_words_a_wait_a_best_dose_and_a_stop_for_futility():
    timed = " | ".join(titles(TITE))
    assert "no place while the decision waits" in timed
    assert ", with results pending" in timed
    assert any(title.startswith("The best dose is Level") for title in titles(BOIN12))
    demanding = altered(BOIN12, selection__response_floor=0.6)
    futile = titles(demanding, dlt_rates=[0] * 5, response_rates=[0] * 5)
    assert {
        "The trial stops: no dose within reach is both safe and active",
        "There is no best dose",
    } < {*futile}


def test_the_time_allows_for_cores_that_one_chunk_cannot_use():
    speeds = Speeds(seconds={0: 0.01}, cores=4)
    one, eight = (paper_plan(500, range(1, n), designs=[EFFTOX]) for n in (2, 9))
    assert [Workload.of(plan).seconds(speeds) for plan in (one, eight)] == [5, 10]
    assert [timing.about(seconds) for seconds in (23, 100, 830, 7000)] == [
        *("about 25 seconds", "about 2 minutes", "about 15 minutes", "about 2 hours")
    ]


def test_a_slow_run_is_warned_of_and_then_timed(
    client, session, user, database, settings, saved, monkeypatch
):
    assert 'of=run" hx-trigger="again, input' in client.get(saved.url).text
    slow = create_plan(session, user, paper_plan(10_000, designs=[EFFTOX]))
    assert "minutes, at a typical speed" in text_of(client.get(slow.url))
    assert text_of(client.post(f"{slow.url}/run-time", data={"trials": "10"})) == ""

    # Plain BOIN needs no compiler of its own here, and is slow only in such numbers.
    monkeypatch.setattr(commands, "worker_is_running", lambda _: True)
    monkeypatch.setattr(timing, "_ENOUGH_SECONDS", 0.005)
    asked = {"designs": "BARD-BOIN", "scenarios": [*"12345678"], "trials": "1000000"}
    asked["values"] = " ".join(map(str, range(1, 21)))
    monkeypatch.setattr(tasks, "cores", lambda: 1)
    assert "typical speed" in client.post(f"{saved.url}/run-time?of=sweep", data=asked).text
    (arguments,) = session.scalars(text("DELETE FROM procrastinate_jobs RETURNING args"))
    session.commit()
    tasks.time_designs.function(Job(database, settings, 0, threading.Event()), **arguments)
    reply = client.post(f"{saved.url}/run-time?of=sweep", data=asked)
    assert "as timed on a worker's 1 core" in text_of(reply)
    assert "data-again" not in reply.text
