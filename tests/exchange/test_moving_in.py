"""A trial that BARD ran, exported and imported, goes on just as the original would."""

from hypothesis import given, settings
from hypothesis import strategies as st

from app.exchange.exports import sheets
from app.tables.writing import write_csv
from tests.exchange.samples import entered, facts
from tests.support.trials import Scenario

DESIGNS = [
    {},
    {"escalation": {"titration": {}}},
    {"escalation": {"start_level": 2, "cohort_size": 2}},
    {"level_names": ["DL-1", "DL1", "DL1a", "DL2", "DL3"], "reserve_levels": [1, 3]}
    | {"escalation": {"start_level": 2}},
    {"doses": [100, 100, 200], "dose_labels": ["100 mg QD", "50 mg BID", "100 mg BID"]},
    {"escalation": {"rule": {"method": "blrm", "reference_dose": 50}}},
]


def outlook(trial):
    overview = trial.overview
    place = overview.next_patient
    return place.assignment, place.levels, overview.recommendation_text, trial.state.eliminated_id


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.sampled_from(DESIGNS), st.text("NRRTX", min_size=4, max_size=22), st.booleans())
def test_the_next_patient_and_the_next_decision_are_the_same(design, letters, with_cohorts):
    trial, waiting = Scenario(**design), []
    for letter in letters:
        # Results come in once nobody more can be enrolled, so that backfill is used to the full.
        if not trial.overview.next_patient.assignment:
            while waiting:
                trial.results(*waiting.pop())
        if advice := trial.overview.recommendation:
            if advice.action != "go_on":
                break
            trial.decide()
        waiting.append((trial.enrol(), letter))

    sheet = sheets.patients(trial.view)
    content = write_csv(sheet.headings, sheet.rows)
    copy, report = entered(
        content, Scenario(**design), columns={} if with_cohorts else {"cohort": None}
    )
    assert report.problems == []
    assert facts(copy.state) == facts(trial.state)
    assert outlook(copy) == outlook(trial)
