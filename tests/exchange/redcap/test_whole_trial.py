"""A trial from its first patient to its OBD, over HTTP and through the real queue."""

import random
from concurrent.futures import ThreadPoolExecutor

import httpx2

from app.database.queue import enqueue
from app.exchange.redcap import tasks
from app.trials.storage import inspection
from tests.exchange.redcap.stand_in import OUT_OF_MEMORY
from tests.support.servers import wait_until
from tests.support.trials import LETTERS, Scenario, days_ago

OVER_HTTP = True
DLT_CODES = {"no_dlt": 1, "dlt": 2}
RESPONSE_CODES = {"response": 2, "no_response": 4}


def test_duplicate_triggers_lost_triggers_and_an_outage(
    unconnected, redcap, session, live_server, worker
):
    study, trial, chance = unconnected.start(), unconnected.trial, random.Random(5)
    url = live_server + study.trigger_url.removeprefix("http://bard.test")
    rehearsal, copies_sent = Scenario(), []

    def minute_passes():
        study.sql("DELETE FROM redcap_request_counts")
        study.sql("UPDATE procrastinate_jobs SET scheduled_at = NULL")
        enqueue(session, tasks.poll, {})
        session.commit()

    def deliver(*triggers, until):
        """Each is lost, or comes once, or comes several times at once."""
        copies = [chance.choice([0, 1, 1, 4]) for _ in triggers]
        copies_sent.extend(copies)
        posts = [each for each, count in zip(triggers, copies, strict=True) for _ in range(count)]
        assert set(pool.map(lambda data: web.post(url, data=data).status_code, posts)) <= {204}
        if 0 in copies:
            minute_passes()
        wait_until(until)

    def fail_then_recover(name, reply, only_imports):
        redcap.intercept = lambda request: reply if "data" in request or not only_imports else None
        web.post(url, data=fill_in(name))
        wait_until(lambda: study.status["problem"])
        assert (name in study.enrolled) == only_imports
        assert redcap.value(name, "bard_dose") == ""
        redcap.intercept = lambda request: None
        study.sql("UPDATE procrastinate_jobs SET scheduled_at = NULL")
        wait_until(lambda: redcap.value(name, "bard_dose") and not study.status["problem"])

    def fill_in(name):
        return study.fill_in(name, age=chance.randrange(40, 80), prior_tx=chance.choice([1, 2]))

    def enrol():
        number = len(study.enrolled) + 1
        name = f"SYN-{number:03}"
        if number == 5:
            fail_then_recover(name, (None, "", {}), only_imports=False)
        elif number == 14:
            fail_then_recover(name, (200, OUT_OF_MEMORY, {}), only_imports=True)
        else:
            deliver(fill_in(name), until=lambda: redcap.value(name, "bard_dose"))
        return name

    def report(letters):
        triggers = []
        for name, letter in letters.items():
            dlt, response = LETTERS[letter]
            day = days_ago(50)
            triggers += [
                redcap.save(name, "dlt_assessment", tox=DLT_CODES[dlt], tox_date=day),
                redcap.save(
                    name, "tumour_assessment", recist=RESPONSE_CODES[response], scan_date=day
                ),
            ]

        def all_in():
            return all(
                "pending" not in (p.dlt.status, p.response.status) for p in trial.view.patients
            )

        deliver(*triggers, until=all_in)

    with ThreadPoolExecutor(4) as pool, httpx2.Client(trust_env=False) as web:
        for cohort in ["NNN", "NRN", "RNR", "TRT"]:
            report({enrol(): letter for letter in cohort})
            trial.decide()
            rehearsal.play(cohort)
        trial.choose_arms()
        randomized = []
        while trial.stage == "randomization":
            randomized.append(enrol())
        report({name: "R" if trial.level_of(name) == 3 else "N" for name in randomized})
    trial.close()
    minute_passes()
    wait_until(lambda: not study.sql("SELECT id FROM procrastinate_jobs"))

    assert {0, 1, 4} == set(copies_sent)
    assert (trial.stage, trial.overview.obd_level) == ("closed", 3)
    state = trial.state
    enrolments = [e.subject_id for e in state.events if e.payload.kind == "patient_enrolled"]
    assert enrolments == list(redcap.records)
    assert len(randomized) >= 10
    for name in enrolments[:12]:
        assert trial.level_of(name) == rehearsal.level_of(name)
    for patient in state.patients.values():
        name, enrolment = patient.subject_id, patient.enrolment
        assert float(redcap.value(name, "bard_dose")) == enrolment.dose
        assert int(redcap.value(name, "bard_level")) == state.level(enrolment.dose)
        assert redcap.value(name, "bard_assignment") == enrolment.assignment[0]
        assert int(redcap.value(name, "tox")) == DLT_CODES[patient.dlt.status]
        assert int(redcap.value(name, "recist")) == RESPONSE_CODES[patient.response.status]
        assert int(redcap.value(name, "age")) == patient.details.factors["Age"]
    results = [e for e in state.events if e.payload.kind in ("dlt_recorded", "response_recorded")]
    assert len(results) == 2 * len(enrolments)
    status = study.status
    assert (status["assigned"], status["awaiting_write"]) == (len(enrolments), 0)
    assert (status["needing_attention"], status["problem"]) == (0, None)
    assert inspection.verify_stored(session, state.id).ok
