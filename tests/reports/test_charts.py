import json
import re
import struct
from xml.etree import ElementTree

import altair
import psutil
import pytest

from app.engine.stage1.answers import StageOne
from app.reports import charts
from app.reports.charts import Bars, Curves, Measured
from app.reports.charts.converter import Converter
from app.reports.estimates import exact_interval
from tests.reports.samples import design_with
from tests.support.servers import PATIENCE
from tests.support.trials import RULES

DOSES = ["10 mg", "20 mg"]
TINY = '<svg xmlns="http://www.w3.org/2000/svg" width="96" height="48"/>'


def texts(chart):
    nodes = ElementTree.fromstring(chart.svg).iterfind(".//{*}text")
    return [" ".join(node.itertext()) for node in nodes]


def rows(chart):
    return json.loads(chart.source)["data"]["values"]


def of_every_kind(name):
    figures = {name: [Measured(40, 1), None], "Other": [Measured(50), Measured(55, 2)]}
    stage = StageOne.from_counts(
        design_with(doses=[1, 2], dose_labels=[name, "b"], level_names=[name, "c"]),
        1,
        [3, 0],
        [1, 0],
    )
    return [
        charts.dose_toxicity(stage),
        charts.scenario_curves([name, "b"], [Curves(name, [0.1, 0.3], [0.2, 0.4], 2, 1)]),
        charts.level_bars(DOSES, [Bars(name, {name: [60, 40], "Other": [None, 9]}, 1)], name),
        charts.comparison([name, "2"], figures, name),
        charts.sweep([6, 12], figures, name, name, goal=52),
        charts.outcome_bars([name, "b", "", "d", "e"], {name: {name: [50, 20, 0, 29, 1]}}, name),
    ]


@pytest.mark.parametrize("name", ["__proto__", "<b>&\"'\\", "datum.value]+(1", "a.b[0]\ufffe"])
def test_a_users_text_is_drawn_as_typed(name):
    for chart in of_every_kind(name):
        assert any(name.replace("\ufffe", "\ufffd") in text for text in texts(chart))
        assert chart.svg.startswith('<svg aria-hidden="true" ')
        assert not re.search(r"<(b|script|style|a|image)\b| style=| id=", chart.svg)


def test_every_kind_is_valid_vega_lite():
    for chart in of_every_kind("Design"):
        altair.TopLevelSpec.validate(json.loads(chart.source))


@pytest.mark.parametrize("rule", RULES)
def test_the_dose_toxicity_plot_holds_the_engines_figures(rule):
    stage = StageOne.from_counts(design_with(rule), 3, [3, 6, 6, 0, 0], [0, 1, 2, 0, 0])
    chart = charts.dose_toxicity(stage)
    exact = [*map(exact_interval, [0, 1, 2, 0, 0], [3, 6, 6, 0, 0])]
    intervals = stage.intervals() if stage.design.escalation.rule.has_model else exact
    for row, fit, ends in zip(rows(chart), stage.estimates(), intervals, strict=False):
        assert row.get("estimate") == pytest.approx(fit.estimate, abs=1e-4)
        assert (row.get("low"), row.get("high")) == pytest.approx(ends or (None, None), abs=1e-4)
    assert {"0/3", "1/6", "2/6"} <= set(texts(chart))
    assert "Level 3 · 50 mg: 2 of 6 with a DLT" in chart.description


@pytest.mark.parametrize(
    ("rule", "target"),
    [
        ("boin", "19.7% to 29.8%"),
        ("keyboard", "25% to 35%"),
        ("blrm", "16% to 33%"),
        ("crm", "25%."),
    ],
)
def test_the_target_is_the_rules_own(rule, target):
    assert f"Target {target}" in charts.prior_curve(design_with(rule)).description


def test_the_true_mtd_and_obd_are_named_at_their_levels():
    chart = charts.scenario_curves(DOSES, [Curves("4", [0.1, 0.3], [0.5, 0.5], 2, 1)])
    marks = {
        r.get("over") or r["under"]: (r["position"], r["rate"])
        for r in rows(chart)
        if "marked" in r
    }
    assert marks == {"MTD": (1, 0.3), "OBD": (0, 0.5)}
    assert {"Scenario 4", "MTD", "OBD", "DLT", "Response"} <= set(texts(chart))
    assert not re.search(r"role-legend-symbol[^>]*><path[^>]*dasharray", chart.svg)


@pytest.mark.parametrize("width", [640, 200])
def test_named_levels_are_all_shown_by_name_and_never_by_position(width):
    design = design_with(level_names=["DL-1", "DL1", "DL2", "DL2a", "DL3"])
    doses, rates, options = design.dose_names, [0.1] * 5, {"names": design.names, "width": width}
    curves = charts.scenario_curves(doses, [Curves("", rates, rates, 3, 2)], **options)
    bars = charts.level_bars(doses, [Bars("", {"A": [70.5] * 5}, 2)], "Trials", **options)
    assert "MTD DL2; " in curves.description
    assert "True OBD: DL1." in bars.description
    for chart in (curves, bars, charts.prior_curve(design, width=width)):
        shown = ElementTree.fromstring(chart.svg).iterfind(".//{*}text[@opacity='1']")
        words = {word for node in shown for word in node.itertext()}
        assert set(design.names) <= words
        assert not words & set("12345")
        assert not re.search(r"level \d", chart.description, re.IGNORECASE)


def test_a_dose_that_an_amendment_inserted_moves_no_label():
    design = design_with(doses=[10, 15, 20]).named(["Level 1", "Level 1a", "Level 2"])
    assert {"1 10 mg", "1a 15 mg", "2 20 mg"} <= set(texts(charts.prior_curve(design)))


def test_error_bars_are_95_percent_intervals():
    (row, *_) = rows(charts.comparison(["1"], {"A": [Measured(50, 0.5)]}, "Patients"))
    assert (row["low"], row["high"]) == pytest.approx((49.02, 50.98))


def test_ten_designs_differ_by_more_than_colour():
    designs = {f"Design {number}": [Measured(number)] for number in range(10)}
    svg = charts.comparison(["1"], designs, "Patients").svg
    assert len(set(re.findall(r'role-legend-symbol[^>]*><path[^>]* d="([^"]+)"', svg))) == 10
    assert len(set(re.findall(r'role-legend-symbol[^>]*><path[^>]* fill="([^"]+)"', svg))) == 10


def test_the_longest_name_of_a_scenario_is_shown_whole():
    name = "Plateau from the second dose, with the MTD at the very top level"
    for chart in (
        charts.comparison([name], {"A": [Measured(1)]}, "Title", width=400),
        charts.level_bars(DOSES, [Bars(name, {"A": [60, 40]})] * 2, "Title", width=480),
        charts.outcome_bars("abcde", {name: {"A": [20] * 5}}, "Title", width=400),
    ):
        assert name in " ".join(texts(chart))


def test_charts_are_drawn_with_no_figures_and_with_the_longest_ladder():
    ladder = [f"{level} mg twice daily" for level in range(1, 31)]
    for chart in (
        charts.comparison(["1"], {"A": [None]}, "Title"),
        charts.sweep([1], {"A": [None]}, "Cap", "Title"),
        charts.level_bars(ladder, [Bars("", {"A": [0] * 30, "B": [None] * 30})], "Title"),
    ):
        assert "Title" in texts(chart)
        assert "NaN" not in chart.svg


def test_the_same_content_is_drawn_once():
    first, second = (charts.sweep([1], {"A": [Measured(3)]}, "Cap", "Patients") for _ in range(2))
    assert first.svg is second.svg


def test_the_converter_outlives_a_bad_picture_and_the_death_of_its_process():
    converter = Converter()
    try:
        with pytest.raises(RuntimeError, match="root node"):
            converter.convert("png", "<svg")
        converter._child.kill()
        # An inch by half an inch, at 300 dots.
        assert struct.unpack(">II", converter.convert("png", TINY)[16:24]) == (300, 150)
    finally:
        converter.close()


def test_the_converter_ends_by_itself_when_its_input_closes():
    converter = Converter()
    try:
        converter.convert("png", TINY)
        converter._child.stdin.close()
        assert psutil.Process(converter._child.pid).wait(PATIENCE) == 0
    finally:
        converter.close()


def test_selecting_no_level_has_a_bar_and_is_marked_where_it_is_right():
    chart = charts.level_bars(DOSES, [Bars("Toxic", {"A": [15, 5]}, None, {"A": 80})], "Trials")
    assert {"None", "Correct", "80.0"} <= set(texts(chart))
    assert [row["position"] for row in rows(chart) if row.get("mark")] == [2]
