"""The scenario grid: typed, pasted, uploaded and downloaded; and the population."""

import io
import re

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Invalid
from app.plans.editor import pasting, sheets
from app.plans.editor.grid import Draft, Grid
from app.plans.editor.population_pages import population_values
from app.plans.editor.standard import standard_scenarios
from app.plans.saved import changed, create_plan, load_plan
from app.simulation.files import presets
from app.simulation.plan import Population, Scenario
from app.tables.writing import write_csv, write_excel
from app.web.forms import Form
from tests.support.clients import text_of

SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)
PAPER = presets()["paper-boin"]
DESIGN = presets()["paper-three-doses"].designs[0].model_copy(update={"doses": (10.0, 20.0, 50.0)})
STEEP = Scenario(name="Steep", dlt_rates=(0.05, 0.25, 0.5), response_rates=(0.1, 0.3, 0.4))
TWO_RATES = ["dlt_rates", "response_rates"]


def inputs(scenarios, **more):
    drafts = enumerate(map(Draft.of, scenarios))
    cells = {f"scenarios.{key}.{cell}": t for key, d in drafts for cell, t in d.cells.items()}
    return {"version": "1", **cells, **more}


def read(content):
    scenarios, faults = Grid(3, dict(enumerate(sheets.read_sheet(content, DESIGN).drafts))).read()
    assert not faults
    return list(scenarios.values())


def paste(text, at="scenarios.0.dlt_rates.0", rates=TWO_RATES):
    grid = pasting.pasted(Grid.of([STEEP]), pasting.pasted_rows(text), at, rates)
    return [
        [draft.text("name"), *(draft.text(f"{rate}.{at}") for rate in rates for at in range(3))]
        for draft in grid.drafts.values()
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Scenario,Rate,Level 1,Level 2,Level 3\nSteep,DLT,.05,.25,.5\nSteep,Response,.1,.3,.4",
        "My rates\n\nSCENARIO;outcome;1;2;3\nSteep;Toxicity;0,05;0,25;0,5\n;ORR;10%;30%;40%",
        "Name\tRate\t50 mg\t20 mg\t10 mg\nSteep\tTrue DLT (%)\t50\t25\t5\n\tEfficacy\t.4\t.3\t.1",
        "scenario,level,p_dlt,p_response\nSteep,1,.05,.1\nSteep,3,.5,.4\nSteep,2,.25,.3",
        "Scenario,Dose,DLT %,Response %,Notes\nSteep,10,5,10,x\n,20 mg,25,30,\n,50,50,40,",
    ],
)
def test_layouts_that_people_use_read_alike(text):
    assert read(text.encode()) == [STEEP]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Patient,Age\n1,50", "no column headed “Scenario”"),
        (
            "Scenario,Rate,Level 4\nA,DLT,0.1",
            "Row 1, column C (Level 4) must be a level from 1 to 3",
        ),
        ("Scenario,Rate,15 mg\nA,DLT,0.1", "Row 1, column C (15 mg) must be one of"),
        ("Scenario,Rate,Level 1\nA,Survival,0.1", "Row 2, column B (Rate) must be DLT, Response"),
        ("Scenario,Rate,Level 1\nA,DLT,0.1\nA,DLT,0.2", "Row 3, column C (Level 1) gives a rate"),
        ("Scenario,Rate,Level 1,Dose 1\nA,DLT,0.1,0.2", "second column for level 1"),
        ("Scenario,Level,DLT,Toxicity\nA,1,0.1,0.2", "means the same as an earlier heading"),
        ("Scenario,Rate,Level 1", "no scenario under the headings"),
    ],
)
def test_a_table_that_cannot_be_placed_is_refused_with_the_cause(text, cause):
    with pytest.raises(Invalid, match=re.escape(cause)):
        sheets.read_sheet(text.encode(), DESIGN)


def test_what_was_left_out_or_guessed_is_said():
    table = "Scenario,Level,DLT,Response,Notes\nCafé,1,.1,.2,x".encode("cp1252")
    left_out, guessed = sheets.read_sheet(table, DESIGN).remarks
    assert left_out == "These columns were not read: Notes."
    assert "not UTF-8" in guessed


RATES = st.tuples(*[st.floats(0, 1).map(lambda rate: round(rate, 9))] * 3)
NAMES = st.text("ab1 ,;\"'=+é<", min_size=1, max_size=8).map(str.strip).filter(bool)
SCENARIOS = st.builds(
    Scenario,
    name=NAMES | st.sampled_from(["007", "NA", "-", "DLT", "Scenario"]),
    dlt_rates=RATES,
    response_rates=RATES,
    grade2_rates=st.none() | RATES,
    true_mtd_level=st.none() | st.integers(1, 3),
    true_obd_level=st.none() | st.integers(1, 3),
)


@SEEDED
@given(st.lists(SCENARIOS, min_size=1, max_size=4, unique_by=lambda item: item.name.casefold()))
def test_a_downloaded_grid_reads_back_the_same(scenarios):
    sheet = sheets.sheet_of(Grid.of(scenarios), DESIGN)
    assert read(write_csv(sheet.headings, sheet.rows)) == scenarios
    assert read(write_excel([sheet])) == scenarios


CELLS = st.sampled_from(["Scenario", "Rate", "Level", "DLT", "Response", "1", "²", "", "0,1", "x"])


@SEEDED
@given(st.lists(st.lists(CELLS, max_size=6), max_size=5), st.sampled_from("\t,; "))
def test_any_table_is_read_or_refused_in_words(rows, separator):
    text = "\n".join(separator.join(row) for row in rows)
    for attempt in (
        lambda: sheets.read_sheet(text, DESIGN).drafts,
        lambda: sheets.read_sheet(f"Scenario\tRate\t{text}", DESIGN).drafts,
        lambda: paste(text),
        lambda: paste(text, "scenarios.0.name"),
    ):
        try:
            assert attempt()
        except Invalid as refusal:
            assert refusal.message.endswith(".")


@pytest.mark.parametrize(
    "text", [".1\t.2\t.3\r\n", ".1 .2 .3", ".1, .2, .3", ".1,.2,.3", ".1;.2;.3"]
)
def test_a_pasted_row_fills_a_row(text):
    assert paste(text) == [["Steep", ".1", ".2", ".3", "0.1", "0.3", "0.4"]]


def test_a_pasted_block_lands_where_a_spreadsheet_would_put_it():
    assert paste("0,7\n0,8\n0,9\n", "scenarios.0.response_rates.1") == [
        ["Steep", "0.05", "0.25", "0.5", "0.1", "0,7", "0.4"],
        ["Scenario 2", "", "0,8", "", "", "0,9", ""],
    ]
    assert paste("\ta\tb\nc\t\td") == [["Steep", "", "a", "b", "c", "", "d"]]


def test_pasted_rows_may_bring_their_names_and_labels():
    labelled = "A\tDLT\t1\t2\t3\n\tResponse\t4\t5\t6\nB\tDLT\t7\t8\t9\n"
    expected = [["A", *"123456"], ["B", *"789", "", "", ""]]
    assert paste(labelled, "scenarios.0.name") == expected
    assert paste("A\t1\t2\t3\n\t4\t5\t6\nB\t7\t8\t9", "scenarios.0.name") == expected


def test_rates_pasted_into_a_name_do_not_become_names():
    assert paste(".1\t.2\t.3\n.4\t.5\t.6", "scenarios.0.name") == [
        ["Steep", ".1", ".2", ".3", ".4", ".5", ".6"]
    ]
    assert paste("7\t.1\t.2\t.3", "scenarios.0.name")[0][:4] == ["7", ".1", ".2", ".3"]


@pytest.mark.parametrize(
    ("text", "cell", "sentence"),
    [
        ("1\t12,5\t25", "12,5%", "Pasted 1 row, as percentages."),
        ("0.05\t0.12\t25", "25", "must be between 0 and 1; for a percentage, type 25%"),
        ("0\t0\t1.0", "1.0", "Pasted 1 row."),
    ],
)
def test_a_block_is_read_as_percentages_only_if_it_can_be_nothing_else(
    client, saved, text, cell, sentence
):
    data = inputs(PAPER.scenarios, action="paste", pasted=text, pasted_at="scenarios.0.dlt_rates.0")
    reply = client.post(f"{saved.url}/scenarios", data=data)
    assert sentence in text_of(reply)
    assert f'value="{cell}"' in reply.text


def test_a_paste_that_does_not_fit_changes_nothing(client, saved):
    data = inputs(PAPER.scenarios, action="paste", pasted="0.91\t0.92\t0.93")
    data |= {"pasted_at": "scenarios.0.dlt_rates.3", "scenarios.7.name": "Typed"}
    reply = client.post(f"{saved.url}/scenarios", data=data)
    assert "3 rates in a row do not fit from level 4 of a ladder of 5" in text_of(reply)
    assert 'value="Typed"' in reply.text
    assert 'value="0.91"' not in reply.text


def test_bad_cells_are_marked_and_nothing_is_saved_or_lost(client, saved, stored):
    typed = {"scenarios.1.dlt_rates.2": "25", "scenarios.2.name": "1"}
    typed |= {"scenarios.3.response_rates.0": "", "scenarios.4.dlt_rates.0": "11,5%"}
    reply = client.post(f"{saved.url}/scenarios", data=inputs(PAPER.scenarios) | typed)
    assert reply.status_code == 422
    marked = re.findall(r'name="([^"]+)"[^>]* aria-invalid="true"', reply.text)
    assert marked == list(typed)[:3]
    assert "Name of scenario 3 is the name of another scenario." in text_of(reply)
    assert 'value="11,5%"' in reply.text
    assert stored() == PAPER


def test_an_excel_file_is_downloaded_changed_and_read_again(client, saved, stored):
    url, data = f"{saved.url}/scenarios", inputs(PAPER.scenarios)
    book = openpyxl.load_workbook(
        io.BytesIO(client.post(url, data=data | {"action": "xlsx"}).content)
    )
    assert book.active["C2"].value == 0.12
    book.active["D3"], book.active["H2"] = "n.d.", 9
    book.save(file := io.BytesIO())
    files = {"file": ("rates.xlsx", file.getvalue())}
    page = text_of(client.post(url, data=data | {"action": "upload"}, files=files))
    assert "Put 8 scenarios in the grid, 8 in place of one with the same name" in page
    assert "level 2 of scenario 1 must be a rate such as 0.25 or 25% (row 3, column D" in page
    assert "True OBD of scenario 1 must be a level from 1 to 5 (row 2, column H" in page
    assert stored() == PAPER


def test_a_file_that_is_no_table_keeps_the_grid_even_when_it_was_to_be_emptied(client, saved):
    data = inputs(PAPER.scenarios, action="upload", replace="yes") | {"scenarios.0.name": "Typed"}
    reply = client.post(f"{saved.url}/scenarios", data=data, files={"file": ("a.pdf", b"%PDF-1")})
    assert '<a href="#field-file">This is a PDF.' in reply.text
    assert 'value="Typed"' in reply.text


def test_sets_are_added_to_the_grid_or_replace_it(client, saved):
    def names(**more):
        page = client.post(f"{saved.url}/scenarios", data=inputs(PAPER.scenarios[:1], **more)).text
        return re.findall(r'value="([^"]+)" id="field-scenarios-\d+-name"', page)

    standard = [scenario.name for scenario in standard_scenarios(PAPER.designs)]
    assert names(action="standard") == ["1", *standard]
    assert names(action="standard", replace="yes") == standard
    assert names(action="paper") == list("12345678")


def test_the_largest_grid_is_saved_and_one_more_scenario_is_refused(client, session, user):
    design = PAPER.designs[0].model_dump() | {"doses": list(range(1, 31))}
    rates = dict.fromkeys(("dlt_rates", "response_rates", "grade2_rates"), (0.123456,) * 30)
    scenarios = [Scenario(name=f"Scenario {number}", **rates) for number in range(50)]
    saved = create_plan(session, user, changed(PAPER, designs=[design], scenarios=scenarios[:1]))
    url, files = f"{saved.url}/scenarios", {"file": ("", b"")}
    assert "Saved 50 scenarios" in client.post(url, data=inputs(scenarios), files=files).text
    assert list(load_plan(session, user, saved.id).plan.scenarios) == scenarios
    assert (
        "at most 50 scenarios" in client.post(url, data=inputs(scenarios, action="standard")).text
    )


def test_every_population_setting_is_saved(client, saved, stored):
    population = Population(
        accrual_per_month=2.5,
        arrivals="poisson",
        response_days=56,
        factors={"X1": {"shares": (0.3, 0.7)}, "X3": {"shares": (0.5, 0.5), "odds_ratios": (1, 2)}},
        early_dlt_share=0.7,
        correlation=-0.3,
        not_evaluable_share=0.1,
        stage2_eligible_share=0.8,
        committee_days=7,
        site_shares=(0.25, 0.75),
        days_to_first_dose=3,
    )
    assert population.model_fields_set == set(Population.model_fields)
    wanted = changed(PAPER, population=population, trials=1234, seed=2**53 - 1)
    data = Form({"version": 1, **population_values(wanted)}).typed
    page = client.post(f"{saved.url}/population", data=data).text
    assert stored() == wanted
    assert all(f'name="{name}"' in page for name in data)


def test_population_faults_are_all_named(client, saved, stored):
    values = population_values(PAPER)
    share, ratio = (name for name in values if name.startswith("mixes.5831") and name[-1] == "0")
    values |= {share: "60%", ratio: "0", "trials": "2,000,000", "population.correlation": "high"}
    page = text_of(client.post(f"{saved.url}/population", data=Form(values | {"version": 1}).typed))
    for sentence in (
        "The shares of X1 must add up to 1, not 1.1.",
        "Odds ratio of X1: no must be at least 0.001.",
        "Trials for each scenario must be at most 1000000.",
        "Correlation of DLT and response must be a number.",
    ):
        assert sentence in page
    assert stored() == PAPER


def test_a_true_mtd_that_is_set_is_marked_and_kept(client, saved, stored):
    cells = Draft.of(PAPER.scenarios[0]).cells | {"true_mtd_level": "3"}
    data = {f"scenarios.0.{cell}": text for cell, text in cells.items()}
    assert "45.2 OBD 44.4 MTD" in text_of(client.post(f"{saved.url}/scenarios/0/truth", data=data))
    client.post(f"{saved.url}/scenarios", data=data | {"version": saved.version})
    assert stored().scenarios[0].true_mtd_level == 3
