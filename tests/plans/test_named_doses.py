"""A run of a design with names, reserves and the holds, on its pages and in its files."""

import io
import re

import openpyxl
import pytest

from app.errors import Invalid
from app.plans.calibration import SizeSearch, variants
from app.plans.stepping import scenes_of
from app.simulation.files import presets
from app.simulation.story import tell
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

DESIGN = altered(
    presets()["recommended"].designs[0],
    level_names=["DL-1", "DL1", "DL2", "DL3", "DL4"],
    reserve_levels=[1],
    escalation__start_level=2,
    escalation__stagger={"sentinel_days": 14},
    escalation__max_cohort_size=4,
    randomization__monitoring={"looks_per_arm": [10]},
)
PLAN = paper_plan(50, scenarios=(2, 5), designs=[DESIGN])
POSITION = re.compile(r"(?<!no )[Ll]evels? \d")


def test_results_give_names_and_no_position(client, finish):
    url = f"/runs/{finish(PLAN).id}"
    for path in ("", "/scenarios", "/trial?step=9", "/charts/levels?metric=obd_pct"):
        page = client.get(url + path).text
        assert "DL2" in page, path
        assert not POSITION.search(page), path
    assert "MTD DL2 · OBD DL2" in text_of(client.get(url))
    about = openpyxl.load_workbook(io.BytesIO(client.get(f"{url}/figures.xlsx").content))["About"]
    assert dict(about.values)["BARD-BOIN: metrics ending _2"] == "DL1 · 20 mg"


def test_a_story_tells_of_a_failing_arm_and_of_the_wait_for_a_sentinel():
    scenes = [scene for n in range(30) for scene in scenes_of(tell(PLAN, 0, 1, n), DESIGN)]
    failed = next(scene for scene in scenes if scene.step.kind == "arm_failed")
    assert failed.title.startswith("An arm fails the safety check, which closes DL")
    reasons = [reason for scene in scenes for reason in scene.step.reasons]
    assert "staggered" in {reason.code for reason in reasons}
    words = [text for scene in scenes for text in (scene.title, scene.short_title, *scene.news)]
    assert not POSITION.search(" ".join(words + [reason.text for reason in reasons]))


def test_a_size_search_stays_above_the_looks_and_runs(client, finish):
    search = {"design": DESIGN.name, "wanted": 0.99, "largest": 13}
    with pytest.raises(Invalid) as refusal:
        variants(PLAN, SizeSearch(**search))
    assert "the interim looks must all come before an arm" in refusal.value.faults[0].message
    page = text_of(client.get(f"/runs/{finish(PLAN, SizeSearch(**search, smallest=11)).id}"))
    assert "The true OBD, DL2, reaches stage 2" in page
