"""Names, reserves and two schedules of one amount, through the edits of a plan."""

import re

import pytest

from app.errors import Invalid, Refused
from app.plans.editor import sheets
from app.plans.editor.comparators import COMPARATORS, with_comparator
from app.plans.editor.grid import Grid
from app.plans.editor.standard import standard_scenarios
from app.plans.saved import changed, create_plan
from app.tables.writing import write_csv
from tests.plans.editor.test_designs import PAPER, revised
from tests.support.clients import text_of
from tests.support.plans import altered

LADDER = {
    "doses": [10, 20, 50, 100, 100],
    "dose_labels": ["10 QD", "20 QD", "50 QD", "100 QD", "50 BID"],
    "level_names": ["DL-1", "DL1", "DL1a", "DL2", "DL3"],
    "reserve_levels": [1, 3],
    "escalation__start_level": 2,
}
PLAN = changed(PAPER, designs=[altered(design, **LADDER) for design in PAPER.designs])
FIRST = PLAN.designs[0]


def with_other(**changes):
    return changed(PLAN, designs=[FIRST, altered(PLAN.designs[1], **changes)])


def test_a_fallback_dose_reaches_every_design_and_moves_no_start():
    rows = {100: 5, **dict(enumerate(PAPER.designs[0].doses))}
    names = {f"level_names.{key}": f"DL{key + 1}" for key in range(5)}
    fallback = {"level_names.100": "DL-1", "reserve_levels.100": True}
    for design in revised(PAPER, names | fallback, doses=rows).plan.designs:
        assert design.level_name(design.escalation.start_level) == "DL1 · 10 mg"
        assert design.reserve_levels == (1,)


def test_names_alone_are_offered_to_the_other_designs():
    assert revised(PLAN, {"level_names.4": "Top"}).plan.designs[1].names[4] == "Top"
    assert not revised(PLAN, {"level_names.4": "Top"}, alone=True).reaches_further


@pytest.mark.parametrize(("gone", "rate"), [(3, 0.63), (4, 0.43)])
def test_removing_one_schedule_keeps_the_rates_of_the_other(gone, rate):
    rows = {key: dose for key, dose in enumerate(FIRST.doses) if key != gone}
    assert revised(PLAN, doses=rows).plan.scenarios[1].dlt_rates == (0.04, 0.12, 0.25, rate)


def test_a_design_with_its_own_names_and_reserves_keeps_them_on_their_doses():
    plan = with_other(level_names=["A0", "A1", "A2", "A3", "A4"], reserve_levels=[4])
    rows = {0: 10, 1: 20, 100: 30, 2: 50, 3: 100, 4: 100}
    other = revised(plan, {"dose_labels.100": "30 QD"}, doses=rows).plan.designs[1]
    assert (other.names, other.reserve_levels) == (("A0", "A1", "A1a", "A2", "A3", "A4"), (5,))
    at_top = revised(plan, doses={0: 10, 1: 20, 2: 50, 3: 100}).plan.designs[1]
    assert at_top.reserve_levels is None


def test_a_blrm_says_why_it_cannot_take_a_second_schedule():
    blrm = altered(PAPER.designs[1], escalation__rule={"method": "blrm", "reference_dose": 50})
    labels = {f"dose_labels.{key}": label for key, label in enumerate(FIRST.dose_labels)}
    with pytest.raises(Refused, match="its doses must all differ for the BLRM"):
        revised(changed(PAPER, designs=[PAPER.designs[0], blrm]), labels | {"doses.4": 100})


@pytest.mark.parametrize("kind", COMPARATORS)
def test_a_comparator_keeps_the_ladder_and_drops_only_what_it_must(kind):
    design = altered(FIRST, escalation__max_cohort_size=6, escalation__stagger={})
    added = with_comparator(PLAN, design, kind).designs[-1]
    assert (added.names, added.reserve_levels) == (FIRST.names, (1, 3))
    assert added.escalation.stagger
    assert added.escalation.max_cohort_size == (None if kind == "three_plus_three" else 6)


def test_standard_scenarios_are_about_the_planned_doses():
    assert [scenario.name for scenario in standard_scenarios([FIRST])][:4] == [
        *("Rising, MTD at DL2", "Rising, MTD at DL3", "Plateau from DL1", "Plateau from DL2")
    ]


def read(text):
    drafts = sheets.read_sheet(text, FIRST).drafts
    return list(Grid(5, dict(enumerate(drafts))).read()[0].values())


def test_a_sheet_goes_by_name_and_refuses_a_position():
    sheet = sheets.sheet_of(Grid.of(PLAN.scenarios), FIRST)
    assert (sheet.headings[3], sheet.rows[0][-2]) == ("DL1 (20 QD)", "DL1")
    assert read(write_csv(sheet.headings, sheet.rows)) == list(PLAN.scenarios)
    rates = "\nA,DLT,.5,.4,.3,.2,.1\nA,Response,0,0,0,0,0"
    (scenario,) = read("Scenario,Rate,DL3,DL2,DL1a,DL1,DL-1" + rates)
    assert scenario.dlt_rates == (0.1, 0.2, 0.3, 0.4, 0.5)
    for text in ("Scenario,Rate,1,2,3,4,5" + rates, "Scenario,Rate,DL1,OBD\nA,DLT,.1,2"):
        with pytest.raises(Invalid, match="write the name"):
            read(text)
    with pytest.raises(Invalid, match="two of the doses"):
        read("Scenario,Dose,DLT\nA,100,.1")


def test_the_editor_shows_no_position(client, session, user):
    url = create_plan(session, user, PLAN).url
    for part in ("", "/designs", "/scenarios"):
        page = client.get(url + part)
        assert "DL1a" in text_of(page)
        assert not re.search(r"[Ll]evel \d", page.text)
