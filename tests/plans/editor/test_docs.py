"""The manual's settings and examples are the product's."""

import json
import re
from pathlib import Path

from app.plans.editor import population_pages, sheets
from app.plans.editor.grid import Grid
from app.simulation.files import presets
from app.web.design_form import layout

DOCS = Path(__file__).parents[3] / "docs"
PLANNING = (DOCS / "planning.md").read_text(encoding="utf-8")


def leaves(controls):
    for control in controls:
        yield from leaves(control.children) if control.kind == "group" else [control]


def test_every_setting_is_listed_with_its_field_and_default():
    text = PLANNING + (DOCS / "design-settings.md").read_text(encoding="utf-8")
    groups = (layout.BASICS, layout.ESCALATION, layout.STAGES, layout.FACTOR)
    for group in (*groups, *layout.RULE_SETTINGS.values(), population_pages.SETTINGS):
        for control in leaves(group):
            row = rf"\| {re.escape(control.label)} \| `[\w.]*{control.key}` \| ([^|]*) \|"
            listed = re.findall(row, text)
            assert listed, control.name
            if type(control.default) in (int, float) and "required" not in listed:
                assert f"{control.default:g}" in listed, control.name


def test_the_two_layouts_are_the_same_scenario():
    design = presets()["paper-three-doses"].designs[0]
    wide, long = (
        Grid(3, dict(enumerate(sheets.read_sheet(text, design).drafts))).read()
        for text in re.findall(r"```csv\n(.*?)```", PLANNING, re.DOTALL)
    )
    assert wide == long
    assert wide[0][0].dlt_rates == (0.05, 0.12, 0.25)


def test_the_calculator_example_gives_the_level_that_it_says(api):
    body, level = re.search(r"-d '(.*?)'.*?\(here (\d)\)", PLANNING, re.DOTALL).groups()
    assert api.post("/calculator", json=json.loads(body)).json()["next_level"] == int(level)
