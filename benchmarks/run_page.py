"""From the click on "Run the simulation" until the results are on the screen.

Starts `bard serve` with its own embedded database and worker, and drives it with Chromium. The plan
is the paper's BARD-BOIN in its 8 scenarios, with 10,000 trials each and a new seed for every click.

    .venv/bin/python benchmarks/run_page.py
"""

import re
import secrets
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.simulation.files import presets, write_plan
from app.simulation.runner import cores, warm_up
from tests.support.browser import find_chromium
from tests.support.databases import open_folder
from tests.support.servers import Bard, wait_until

CLICKS = 7
MOST_SECONDS = 5
EMAIL = "benchmark@example.org"


def open_plan(page: Page, password: str) -> str:
    paper = presets()["paper-boin"]
    plan = paper.model_copy(update={"designs": paper.designs[:1], "trials": 10_000})
    page.goto("/plans/import")
    page.get_by_label("Email address").fill(EMAIL)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()
    file = {"name": "plan.json", "mimeType": "text/plain", "buffer": write_plan(plan).encode()}
    page.get_by_label("Plan file").set_input_files(file)
    page.get_by_role("button", name="Import the plan").click()
    page.wait_for_url(re.compile(r"/plans/\d+$"))
    return page.url


def click(page: Page, plan_url: str, seed: int) -> tuple[float, float]:
    """Seconds until the summary and the table are shown, and until every chart is."""
    page.goto(plan_url)
    page.get_by_label("Seed").fill(str(seed))
    started = time.perf_counter()
    page.get_by_role("button", name="Run the simulation").click()
    table = page.get_by_role("table", name="Designs side by side")
    table.wait_for()
    figures = time.perf_counter() - started
    page.locator("main:not(:has(.chart-pending))").wait_for()
    charts = time.perf_counter() - started
    expect(table.get_by_role("link", name="Scenario")).to_have_count(8)
    expect(page.get_by_text(f"10,000 trials each · seed {seed} ")).to_be_visible()
    return figures, charts


@contextmanager
def planning() -> Iterator[tuple[Page, str]]:
    """A browser that is signed in to a new installation, and the address of the plan."""
    warm_up()  # Compiling happens once for an installation, and is not what is measured.
    password = secrets.token_urlsafe()
    with open_folder() as folder, sync_playwright() as playwright:
        bard = Bard(folder, BARD_HEAVY_PROCESSES=None)
        try:
            server = bard.serve(worker=True)
            made = bard.run("user", "create", EMAIL, "--name", "Benchmark", input=password)
            made.check_returncode()
            wait_until(lambda: "The worker is ready" in server.output)
            browser = playwright.chromium.launch(executable_path=find_chromium())
            page = browser.new_page(base_url=server.url)
            page.set_default_timeout(120_000)
            yield page, open_plan(page, password)
        finally:
            bard.close()


def main() -> int:
    with planning() as (page, plan_url):
        times = [click(page, plan_url, seed) for seed in range(1, CLICKS + 1)]
    print(f"8 scenarios of 10,000 BARD-BOIN trials, {CLICKS} clicks, {cores()} cores (seconds)")
    print(f"{'':<22}{'first':>8}{'median':>8}{'slowest':>8}")
    for name, seconds in zip(
        ("Summary and table", "With every chart"), zip(*times, strict=True), strict=True
    ):
        print(f"{name:<22}{seconds[0]:8.2f}{statistics.median(seconds):8.2f}{max(seconds):8.2f}")
    return int(max(figures for figures, _ in times) > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
