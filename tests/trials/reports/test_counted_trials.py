"""Live trials under MERIT and BOP2, and the analyses that the protocol promises."""

import pytest

from app.reports.protocol import protocol
from app.trials import commands, reports
from app.trials.commands import requests
from tests.reports.samples import rows_of, table_in, text_in
from tests.support.trials import Scenario

RATES = {"response_target": 0.6, "toxicity_null": 0.5, "toxicity_target": 0.1}
METHODS = {
    "MERIT": {"selection": {"merit": {"most_dlts": 3, "fewest_responses": 3}}},
    **{
        name: {
            "randomization": {
                "hypotheses": RATES,
                "monitoring": {"method": method, "looks_per_arm": [5]},
            }
        }
        for name, method in (("BOP2", "bop2"), ("BOP2-TE", "bop2_te"))
    },
}


def arm_rows(trial):
    return {label: cells for label, *cells in rows_of(reports.arm_data(trial.state))}


def enrol_until(trial, done):
    while not done():
        subject_id = trial.enrol()
        trial.results(subject_id, "R" if trial.level_of(subject_id) == 3 else "N")


@pytest.mark.parametrize("name", METHODS)
def test_the_committee_sees_the_counts_that_decide_through_to_the_obd(name):
    trial = Scenario(**METHODS[name]).run_to("randomization")
    *_, most, fewest = rows_of(table_in(protocol(trial.state.design), "the planned size"))[-1]
    rows = arm_rows(trial)
    assert rows[f"Fewest responses in 8 at the end ({name})"] == [fewest] * 2
    assert not any("Fails" in cell for cells in rows.values() for cell in cells)
    if name != "MERIT":
        enrol_until(trial, lambda: trial.overview.look)
        verdicts = zip((2, 3), arm_rows(trial)["Activity at this look"], strict=True)
        assert trial.overview.look.close_levels == tuple(j for j, it in verdicts if it == "Fails")
        trial.sign(commands.sign_look, requests.LookOutcome)
    enrol_until(trial, lambda: trial.stage == "analysis")
    trial.close()
    rows, text = arm_rows(trial), text_in(reports.final_report(trial.view))
    assert "The OBD is Level 3" in text
    assert rows["Activity"][1] == "Passes" != rows["Activity"][0]
    assert rows["Patients"][1] == "8"
    assert rows[f"Fewest responses to pass ({name})"][1] == fewest
    assert "response rate under" not in text and "response rate is under" not in text
    if name == "BOP2":
        assert "Chance of a DLT rate above 30%" in rows
    else:
        assert rows[f"Most DLTs to pass ({name})"][1] == most
        assert "30%" not in " ".join(rows)


@pytest.mark.parametrize(("name", "shown"), [("MERIT", False), ("BOP2", True)])
def test_rest_gives_a_probability_only_where_it_decides(api, session, user, name, shown):
    trial = Scenario(session, user, **METHODS[name]).run_to("randomization")
    for arm in api.get(f"/trials/{trial.code}/selection").json()["arms"]:
        assert (arm["p_toxic"] is not None, arm["most_dlts"] is None) == (shown, shown)
        assert arm["p_inactive"] is None and arm["fewest_responses"] >= 1


def test_the_final_report_has_the_sets_and_the_randomized_patients_alone():
    trial = Scenario().run_to("closed")
    report = reports.final_report(trial.view)
    sets = {row[0]: row[2] for row in rows_of(table_in(report, "each analysis set"))}
    assert sets == {
        "Safety set": "22",
        "DLT-evaluable set": "12",
        "Randomized set": "10",
        "Comparison set": "16",
    }
    assert all(f"{name}." in text_in(protocol(trial.state.design)) for name in sets)
    new = [trial.level_of(p.subject_id) for p in trial.view.patients if p.randomized]
    rows = {label: cells for label, *cells in rows_of(table_in(report, "the randomized set"))}
    assert rows["Patients"] == [str(new.count(2)), str(new.count(3))]
    lowest = 100 * 0.025 ** (1 / new.count(3))
    assert rows["Responses"][1] == f"{new.count(3)} of {new.count(3)} (100%)\n{lowest:.1f}–100.0%"
    assert "alone, the utility rule selects Level 3 · 50 mg, as it does" in text_in(report)


def test_a_final_report_says_when_nobody_was_randomized():
    trial = Scenario(randomization={"patients_per_arm": 3}).run_to("closed")
    assert "Nobody was randomized" in text_in(reports.final_report(trial.view))
