"""From an edit of a BOIN design until its rough figures are on the screen.

Starts `bard serve` with its own embedded database and worker, and drives it with Chromium. The
design is the paper's BARD-BOIN in its 8 scenarios. The time includes the form's pause for typing.

    .venv/bin/python benchmarks/form_figures.py
"""

import statistics
import sys
import time
from pathlib import Path

from playwright.sync_api import Page

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.simulation.runner import cores
from benchmarks.run_page import planning

# Each draws a warning that names it, by which the figures are known to be its own.
SIZES = range(10, 20)
MOST_SECONDS = 1
# Timed in the page, since Playwright looks for an element less and less often.
TIMED_EDIT = """(input, size) => new Promise((resolve) => {
    const figures = document.getElementById("rough-main"), started = performance.now();
    const observer = new MutationObserver(() => {
        observer.disconnect();
        requestAnimationFrame(() => resolve([performance.now() - started, figures.textContent]));
    });
    observer.observe(figures, {childList: true});
    input.value = size;
    input.dispatchEvent(new Event("input", {bubbles: true}));
})"""


def edit(page: Page, size: int) -> float:
    field = page.get_by_label("Patients per arm", exact=True)
    milliseconds, figures = field.evaluate(TIMED_EDIT, size)
    if f"the stage 2 of {2 * size} " not in figures:
        raise SystemExit(f"These are not the figures of {size} patients per arm: {figures}")
    return float(milliseconds) / 1000


def main() -> int:
    with planning() as (page, plan_url):
        started = time.perf_counter()
        page.goto(f"{plan_url}/designs/1")
        page.locator("#rough-main .stat").first.wait_for()
        opening = time.perf_counter() - started
        seconds = [edit(page, size) for size in SIZES]
    print(f"Rough figures of BARD-BOIN in 8 scenarios, {len(seconds)} edits, {cores()} cores")
    print(f"On opening the form, just after the start: {opening:.2f} s")
    print(
        f"After an edit: first {seconds[0]:.2f} s, median {statistics.median(seconds):.2f} s, "
        f"slowest {max(seconds):.2f} s"
    )
    return int(max(seconds) > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
