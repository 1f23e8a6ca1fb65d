"""A stage 2 that balances sites and adjusts its rates, by page, over REST and from a file."""

from app.trials import queries
from tests.exchange.samples import RANDOMIZED, STAGE_1, accepted, refusals
from tests.support.clients import text_of
from tests.support.pages import press
from tests.support.trials import Scenario, days_ago

SITES = {"ratio": [1, 2], "site_weight": 1}


def test_the_site_is_asked_for_and_the_adjusted_rates_are_shown(session, user, client, api):
    trial = Scenario(session, user, randomization=SITES, selection={"estimates": "adjusted"})
    path = f"/trials/{trial.run_to('randomization').code}"
    body = trial.enrolment(site=None, enrolled_on=days_ago(0).isoformat())
    problem = api.post(f"{path}/patients", json=body).json()
    assert (problem["code"], problem["errors"][0]["field"]) == ("missing_factor", "site")
    typed = {"subject_id": "SYN-100", "factors.Age": "50", "factors.Prior therapy": "no"}
    page = press(client, client.get(f"{path}/enrol"), "Continue", stage2_eligible="yes", **typed)
    assert "Site is required" in text_of(page)

    low, _ = queries.selection_of(trial.state).arms
    shown = api.get(f"{path}/selection").json()["arms"][0]
    assert shown["adjusted_rate"] == low.adjusted_rate != low.responses / low.assessed
    assert tuple(shown["adjusted_interval"]) == low.adjusted_interval
    for tab in ("", "/committee/report"):
        assert "Adjusted response rate" in text_of(client.get(path + tab))


def test_a_file_must_give_a_randomized_patients_site():
    content = STAGE_1.replace("57,,,,", "57,Yes,2024-06-02,,") + RANDOMIZED
    accepted(content, Scenario(randomization=SITES))
    lacking = content.replace("2024-08-02,North", "2024-08-02,")
    (problem,) = refusals(lacking, Scenario(randomization=SITES))
    assert "balances the arms by site" in problem
