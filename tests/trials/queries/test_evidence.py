"""Every summary against a plain computation, and the cases that could mislead a committee."""

import pytest
from lxml import etree

from app.dates import format_date
from app.reports.charts.strips import Strip, Strips
from app.trials import commands, queries
from app.trials.queries.evidence import evidence_by_dose
from app.trials.reports.evidence import evidence_section, shown_evidence
from tests.support.evidence import MEASURES, made_up, plan
from tests.support.trials import Scenario, days_ago
from tests.trials.evidence_rows import ONE, THREE, TWO, change, day, event, followed, value
from tests.trials.queries import evidence_reference as reference


def nearly(value):
    if isinstance(value, dict):
        return {name: nearly(part) for name, part in value.items()}
    if isinstance(value, list):
        return tuple(map(nearly, value))
    return pytest.approx(value, rel=1e-8, abs=1e-9) if isinstance(value, float) else value


@pytest.mark.parametrize("seed", range(12))
def test_every_summary_matches_a_plain_computation(seed):
    trial = Scenario().run_to("randomization")
    trial.treat("NRXPTRNB")
    cycle = (28, 21, 60)[seed % 3]
    plan(trial, cycle_days=cycle)
    rows = made_up(trial.view, seed)
    trial.evidence(**rows)

    groups = {}
    for patient in trial.view.patients:
        key = patient.randomized, patient.treatment.received
        groups.setdefault(key, []).append(reference.Person(patient, rows))
    doses = evidence_by_dose(trial.state).doses
    assert [(each.randomized, each.dose) for each in doses] == sorted(groups)
    terms = [each.term for each in doses[0].adverse_events.terms]
    assert sorted(map(str.lower, terms)) == sorted(
        {e["term"].lower() for e in rows["adverse_events"]}
    )
    for dose in doses:
        found = dose.model_dump(exclude={"randomized", "name", "dose", "dose_id", "dose_level"})
        wanted = reference.at_dose(groups[dose.randomized, dose.dose], terms, cycle, days_ago(0))
        assert found == nearly(wanted)


@pytest.fixture
def trial():
    trial = Scenario()
    trial.treat("NNN")
    plan(trial)
    return trial


def cells(trial, column=1):
    """The main table's, by the name of the row."""
    rows = shown_evidence(trial.state).stages[0].main.cells
    return {row[0].text: row[column].text for row in rows if row[1:]}


def doubts(trial):
    return {each.code: each.subject_ids for each in evidence_by_dose(trial.state).doubts}


def test_a_trial_with_no_entries_shows_nothing_and_a_part_with_none_is_left_out(trial):
    assert shown_evidence(trial.state) is None
    trial.evidence(measurements=[value("AUC", "C1D1", 400)])
    assert list(cells(trial)) == ["DLT", "Response, exact 95% interval", "C1D1"]
    assert cells(trial)["C1D1"] == "400\nn = 1, 2 missing"
    trial.evidence(
        measurements=[value("AUC", "C1D1", 400) | {"remove": True}], reason="Mislabelled"
    )
    assert evidence_section(trial.state) == []


def test_a_patient_without_follow_up_is_never_counted_as_free_of_harm(trial):
    trial.evidence(
        adverse_events=[event(serious=False)], dose_changes=[change("reduction", 9, dose=5)]
    )
    shown = cells(trial)
    assert shown["Grade 3 or worse"] == shown["Dose intensity under 80%"] == "Not known"
    assert shown["Relative dose intensity, %"] == "Not reported"
    trial.evidence(follow_up=followed("adverse_events", 28))
    assert cells(trial)["Serious"] == "0 of 3\n2 unknown"
    trial.evidence(follow_up=followed("adverse_events", 28, TWO, THREE))
    assert cells(trial)["Serious"] == "0 of 3 (0%)"


@pytest.mark.parametrize(
    ("changes", "through", "intensity", "days"),
    [
        ([], 10, 100, 10),
        ([change("interruption", 8, 14)], 28, 75, 28),
        ([change("interruption", 8, 14), change("interruption", 10, 21)], 28, 50, 28),
        ([change("interruption", 15)], 56, 25, 56),
        ([change("reduction", 15, dose=5), change("interruption", 22, 28)], 28, 62.5, 28),
        # The cycle that was begun stays in the plan, however early the follow-up was closed.
        ([change("discontinuation", 8)], 7, 25, 7),
        ([change("discontinuation", 29)], 90, 100, 28),
        ([change("discontinuation", 30)], 90, 100 * 29 / 56, 29),
        ([change("discontinuation", 91)], 100, 100 * 90 / 101, 90),
        ([change("discontinuation", 50)], 28, 100, 49),
        ([change("interruption", 8), change("reduction", 15, dose=5)], 28, None, None),
    ],
)
def test_dose_intensity_as_worked_by_hand(trial, changes, through, intensity, days):
    trial.evidence(dose_changes=changes, follow_up=followed("dosing", through))
    found = evidence_by_dose(trial.state).doses[0].dosing
    assert found.dose_intensity.median == pytest.approx(intensity)
    assert found.days_on_treatment.median == days
    assert ("dosing_conflict" in doubts(trial)) == (intensity is None)


def test_a_graded_dlt_counts_though_the_list_of_events_lacks_it(trial):
    trial.evidence(follow_up=followed("adverse_events", 28, ONE, TWO, THREE))
    trial.dlt(ONE, "dlt", term="Neutropenia", grade=4, related=True, reason="On review")
    shown = cells(trial)
    assert shown["Grade 3 or worse"] == shown["Related grade 3 or worse"] == "1 of 3 (33%)"
    assert shown["Serious"] == "0 of 3\n1 unknown"
    assert doubts(trial) == {"dlt_not_listed": (ONE,)}


def test_a_death_is_serious_and_nobody_takes_the_drug_after_it_or_after_withdrawing(trial):
    trial.evidence(
        adverse_events=[event(grade=5)], follow_up=followed("dosing", 60, ONE, TWO, THREE)
    )
    trial.note(commands.withdraw, TWO, withdrawn_on=day(40))
    shown = cells(trial)
    assert shown["Serious"] == shown["Took every planned dose"] == "1 of 3\n2 unknown"
    assert shown["Relative dose intensity, %"] == "100\nn = 1, 2 missing"
    assert doubts(trial) == {
        "no_discontinuation": (ONE, TWO),
        "severe_without_dlt": (ONE,),
        "after_death": (ONE,),
    }


def test_entries_that_a_corrected_first_dose_overtakes_still_count_and_are_pointed_out(trial):
    trial.evidence(
        adverse_events=[event(grade=3)],
        dose_changes=[change("interruption", 6, 8)],
        follow_up=followed("dosing", 28) + followed("adverse_events", 9),
    )
    trial.note(commands.correct_patient, ONE, first_dose_on=day(10))
    shown = cells(trial)
    assert shown["Grade 3 or worse"] == "1 of 3\n2 unknown"
    assert shown["Days followed"] == shown["Relative dose intensity, %"] == "Not reported"
    assert doubts(trial) == {"before_first_dose": (ONE,), "dosing_conflict": (ONE,)}


def test_where_the_window_counts_from_the_first_dose_its_date_is_not_guessed():
    trial = Scenario(window_from="first_dose")
    trial.enrol(), trial.enrol()
    trial.evidence(follow_up=followed("dosing", 28))
    assert evidence_by_dose(trial.state).doses[0].patients == 1
    assert cells(trial)["Days on treatment"] == "Not reported"
    assert doubts(trial) == {"no_first_dose_date": (ONE,), "not_yet_dosed": (TWO,)}


def test_patients_stand_at_the_dose_that_they_received(trial):
    trial.evidence(adverse_events=[event(who) for who in (ONE, TWO, THREE)])
    trial.note(commands.record_dose, ONE, dose=15)
    trial.sign_dose(ONE, None)
    trial.note(commands.record_dose, TWO, dose=20)
    names = [(each.name, each.patients) for each in evidence_by_dose(trial.state).doses]
    assert names == [
        ("Level 1 · 10 mg", 1),
        ("15 mg, not on the ladder", 1),
        ("Level 2 · 20 mg", 1),
    ]
    assert doubts(trial) == {"counted_elsewhere": (ONE,), "dose_unsigned": (TWO,)}


def test_two_schedules_of_one_amount_stay_apart():
    labels = ["10 mg weekly", "10 mg daily", "20 mg daily"]
    trial = Scenario(doses=[10, 10, 20], dose_labels=labels).play("NNN NNN")
    trial.evidence(adverse_events=[event()])
    found = evidence_by_dose(trial.state).doses
    assert [(each.dose_id, each.patients) for each in found] == [("d1", 3), ("d2", 3)]


def test_zeros_are_counted_beside_the_figures_that_cannot_hold_them(trial):
    exposures = [value("AUC", "C1D1", *each) for each in ((0, ONE), (100, TWO), (400, THREE))]
    marker = [value("ctDNA", "Baseline", 0), value("ctDNA", "C2D1", 50)]
    trial.evidence(measurements=exposures + marker)
    shown = cells(trial)
    assert shown["C1D1"] == "200 (127%)\nn = 2\n1 at 0 left out"
    assert shown["C2D1: % change from baseline"] == "No baseline over 0"
    assert shown_evidence(trial.state).figures[0].picture.svg.count("<circle") == 9


def test_a_score_that_was_due_shows_as_unreturned_and_may_be_worse_when_lower(trial):
    plan(trial, [MEASURES[2] | {"lower_is_worse": True}])
    trial.evidence(
        measurements=[
            value("Symptom burden", "Baseline", 1),
            value("Symptom burden", "Baseline", 4, TWO),
        ]
    )
    shown = cells(trial)
    assert (shown["Baseline"], shown["Week 4"]) == (
        "1 of 2 (50%)\n2 of 3 returned",
        "0 of 3 returned",
    )
    assert "Week 30" not in shown


def test_many_terms_and_visits_fold_away_but_no_severe_term_does(trial):
    events = [event(term=f"Term {n}", grade=1 + 2 * (n < 20)) for n in range(40)]
    trial.evidence(
        adverse_events=events, measurements=[value("AUC", f"C{n}D1", n) for n in range(12, 0, -1)]
    )
    assert [name for name in cells(trial) if name.endswith("D1")] == ["C1D1", "C2D1", "C3D1"]
    for whole, terms in ((False, 20 + 15), (True, 20 + 40)):
        names = [
            row[0].text for row in shown_evidence(trial.state, whole=whole).stages[0].details.cells
        ]
        assert (sum(name.startswith("Term") for name in names), names[-1]) == (terms, "C12D1")


def test_a_past_decision_has_the_evidence_as_it_stood_and_unequal_follow_up_is_said(trial):
    trial.evidence(follow_up=followed("adverse_events", 90))
    trial.decide()
    trial.evidence(follow_up=followed("adverse_events", 30, trial.enrol()))
    assert "runs from 30 to 90 days" in shown_evidence(trial.state).lead
    then = queries.as_it_stood(trial.state, queries.past_decisions(trial.state)[0].event.sequence)
    assert [each.patients for each in evidence_by_dose(then).doses] == [3]


@pytest.mark.parametrize("values", [(0, 0), (1, 1), (1000, 999.9), (5e-324, 1e15), (0.3, 0)])
def test_any_exposure_can_be_summarized_and_plotted(trial, values):
    pairs = zip(values, (ONE, TWO), strict=True)
    trial.evidence(measurements=[value("AUC", "C1D1", *each) for each in pairs])
    picture = shown_evidence(trial.state).figures[0].picture
    assert picture.svg.count("<circle") == picture.narrowed.svg.count("<circle") == 6


def test_a_plot_keeps_names_as_text_and_places_dots_by_their_logarithm():
    strip = Strip("<b>&", [(10, True), (100, True), (1000, False)])
    svg = etree.fromstring(Strips("<i>", [("By dose", [strip])]).svg)
    low, middle, high = map(float, svg.xpath("//@cx"))
    assert middle == pytest.approx((low + high) / 2, abs=0.1) and low < high
    assert "<b>&" in "".join(svg.itertext())


def test_a_zero_stands_before_a_break_in_the_axis():
    def slashes(*values):
        strip = Strip("A", [(each, True) for each in values])
        return Strips("AUC", [("By dose", [strip])]).svg.count("l6 -14")

    assert (slashes(0, 100, 400), slashes(100, 400)) == (2, 0)


def test_the_day_of_recording_is_not_given_as_the_end_of_follow_up(trial):
    trial.evidence(follow_up=followed("dosing", 30))
    first, last, today = map(format_date, (day(30), day(45), days_ago(0)))
    lead = f"3 patients dosed, as recorded on {today}. Follow-up is reported up to"
    assert shown_evidence(trial.state).lead.startswith(f"{lead} {first}.")
    trial.evidence(follow_up=followed("adverse_events", 45, TWO))
    assert shown_evidence(trial.state).lead.startswith(f"{lead} dates between {first} and {last}.")


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"grade": 4}, True),
        ({"grade": 5, "related": True, "on": 29}, True),
        ({"grade": 4, "on": 30}, False),
        ({"grade": 4, "related": False}, False),
        ({"grade": 3, "related": True}, False),
    ],
)
def test_no_dlt_is_doubted_beside_a_grave_event_in_the_window(trial, fields, named):
    trial.evidence(adverse_events=[event(**fields)])
    assert ("severe_without_dlt" in doubts(trial)) == named
    trial.dlt(ONE, "dlt", reason="On review")
    assert "severe_without_dlt" not in doubts(trial)


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize(
    "record",
    [
        lambda t, on: t.response(ONE, "response", assessed_on=day(on)),
        lambda t, on: t.dlt(ONE, "no_dlt", assessed_on=day(on)),
        lambda t, on: t.evidence(adverse_events=[event(on=on)]),
        lambda t, on: t.evidence(dose_changes=[change("interruption", 8, on)]),
        lambda t, on: t.evidence(dose_changes=[change("discontinuation", on + 1)]),
        lambda t, on: t.evidence(measurements=[value("AUC", "C2D1", 9) | {"taken_on": day(on)}]),
        lambda t, on: t.evidence(follow_up=followed("dosing", on)),
    ],
)
def test_whatever_is_dated_after_a_death_is_doubted(record, late):
    trial = Scenario()
    trial.enrol(), plan(trial)
    record(trial, 40 + late)
    trial.evidence(adverse_events=[event(on=35, grade=5, term="Sepsis", ended_on=day(40))])
    assert ("after_death" in doubts(trial)) == late


@pytest.mark.parametrize("others", [0, 2])
def test_entries_of_a_patient_never_dosed_are_pointed_out_though_nobody_else_has_any(others):
    trial = Scenario()
    trial.treat("P" + "N" * others)
    plan(trial)
    trial.evidence(measurements=[value("ctDNA", "Baseline", 40)])
    trial.note(commands.record_dose, ONE, dose=None)
    assert doubts(trial) == {"never_dosed": (ONE,)}
    assert sum(each.patients for each in evidence_by_dose(trial.state).doses) == others
    assert ONE in str(evidence_section(trial.state))


def test_a_change_of_unknown_cause_is_in_sight_and_a_baseline_is_not_called_a_change(trial):
    trial.evidence(
        dose_changes=[change("interruption", 8)],
        follow_up=followed("dosing", 28, ONE, TWO, THREE),
        measurements=[value("ctDNA", "Baseline", 40), value("ctDNA", "C2D1", 30)],
    )
    shown = cells(trial)
    assert shown["Interruption for any cause"] == "1 of 3 (33%)"
    assert shown["Interruption for an adverse event"] == "0 of 3\n1 unknown"
    assert shown["Baseline: measured value, copies/mL"].startswith("40\n")
    assert "25%" in shown["C2D1: % change from baseline"]
