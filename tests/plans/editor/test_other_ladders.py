"""Rates for another ladder never move to this one's doses, from a file or from a paste."""

import re

import pytest

from app.errors import Invalid
from app.plans.editor import pasting, sheets
from app.plans.editor.grid import Grid
from tests.plans.editor.test_scenarios import DESIGN, STEEP, TWO_RATES, read
from tests.support.plans import altered

RATES = "\nSteep,DLT,.05,.25,.5\nSteep,Response,.1,.3,.4"
NAMED = altered(DESIGN, level_names=["DL-1", "DL1", "DL2"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "Scenario,Rate,Level 1 (5 mg),Level 2 (10 mg),Level 3 (20 mg)" + RATES,
            "(Level 1 (5 mg)) gives 5 mg, but Level 1 is 10 mg in this plan. The table seems",
        ),
        ("Scenario,Rate,DL1: 10 mg/kg,DL2: 20 mg/kg,DL3" + RATES, "gives 10 mg/kg, but Level 1"),
        ("Scenario,Rate,Level 1 (50 mg),Level 2,Level 3" + RATES, "gives 50 mg, but Level 1"),
        ("Scenario,Rate,DL-1,DL1,DL2" + RATES, "(DL-1) must be a level from 1 to 3"),
        ("Scenario,Rate,Level 1,Level 1a,Level 2" + RATES, "(Level 1a) must be a level"),
        ("Scenario,Rate,Dose 1 mg,Dose 2 mg,Dose 3 mg" + RATES, "one of the trial's doses"),
        ("Scenario,Rate,Dose 1.5,Dose 2.5,Dose 3.5" + RATES, "must be a level"),
        ("Scenario,Level,Dose,DLT\nA,1,5,.1", "column C (Dose) gives 5, but Level 1 is 10 mg"),
        ("Scenario,Level,Dose (µg),DLT\nA,1,10,.1", "but Level 1 is 10 mg"),
        ("Scenario,Dose,Unit,DLT\nA,10,mg/m2,.1", "must be a dose in mg"),
        ("Scenario,Level,DLT\nA,Level 2 (10 mg),.1", "but Level 2 is 20 mg"),
    ],
)
def test_a_table_for_another_ladder_says_so(text, cause):
    with pytest.raises(Invalid, match=re.escape(cause)):
        sheets.read_sheet(text, DESIGN)


@pytest.mark.parametrize(
    "text",
    ["Scenario,Rate,DL1 (10 mg),DL2 (20 mg),DL3" + RATES, "Scenario,Level,Dose,DLT\nA,DL1,10,.1"],
)
def test_the_same_names_on_other_doses_are_refused(text):
    with pytest.raises(Invalid, match=r"DL1 is 20 mg|10 mg is DL-1"):
        sheets.read_sheet(text, NAMED)


@pytest.mark.parametrize(
    "text",
    [
        "Scenario,Rate,level_1 (10mg),DL2: 20,Level 3 (%)" + RATES,
        "Scenario,Rate,Dose 10 mg,Dose 20 mg,Dose 50 mg" + RATES,
        "Scenario,Level,Dose (mg),DLT,Response\nSteep,3,50,.5,.4\n,2,20,.25,.3\n,1,10,.05,.1",
    ],
)
def test_this_ladder_is_read_however_it_is_spelt(text):
    assert read(text) == [STEEP]


def paste(text):
    rows, at = pasting.under_headings(pasting.pasted_rows(text), "scenarios.0.dlt_rates.1", DESIGN)
    draft = pasting.pasted(Grid.of([STEEP]), rows, at, TWO_RATES).drafts[0]
    return [draft.text(f"dlt_rates.{at}") for at in range(3)]


def test_a_pasted_block_goes_by_its_headings():
    assert paste("50 mg\t10 mg\t20 mg\n.3\t.1\t.2") == [".1", ".2", ".3"]
    assert paste("Rate\tLevel 3\tLevel 2\tLevel 1\nDLT\t.3\t.2\t.1") == [".1", ".2", ".3"]
    assert paste("10%\t20%")[1:] == ["10%", "20%"]
    with pytest.raises(Invalid, match="another ladder"):
        paste("Level 1 (5 mg)\tLevel 2 (10 mg)\tLevel 3 (20 mg)\n.1\t.2\t.3")
    with pytest.raises(Invalid, match="one column for each level"):
        paste("10 mg\t50 mg\n.1\t.2")
