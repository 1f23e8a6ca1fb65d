"""Chromium, driven by Playwright. A script error or a breach of the security policy fails."""

import os
import shutil
from pathlib import Path

import pytest

from app.accounts.sign_ins import start_sign_in
from app.web.cookies import SESSION_COOKIE
from tests.support import ready
from tests.support.accessibility import assert_accessible as assert_accessible
from tests.support.servers import PATIENCE, missing

DESKTOP = {"width": 1280, "height": 900}
TABLET = {"width": 768, "height": 1024}
PHONE = {"width": 360, "height": 740}
WAIT_MS = 1000 * PATIENCE // 5
# The first run on a machine waits for the compiler.
COMPILING_MS = 3000 * PATIENCE
# The first is the quickest.
_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
# A page lives for a second, too short to repay the last compiler or collecting its garbage.
_ENGINE = "--max-opt=2 --single-threaded-gc --min-semi-space-size=32 --no-flush-bytecode"
_FLAGS = ["--disable-gpu", "--disable-quic", f"--js-flags={_ENGINE}"]
# Fewer processes have less to tell each other.
_FLAGS += ["--in-process-gpu", "--enable-features=NetworkServiceInProcess2", "--no-zygote"]


def find_chromium():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, this thread can start no other event loop."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=WAIT_MS)
    program = find_chromium() or missing("Chromium")
    with sync_playwright() as playwright, pytest.MonkeyPatch.context() as patch:
        ready.hold_locators(patch)
        chromium = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def page_for(browser, live_server, database):
    """`page_for(user)` is a signed-in tab; `page_for(None)` is not. Addresses may be relative."""
    contexts, faults = [], []

    def note_console(message):
        # A refused form is answered with a 4xx status, which the console also reports.
        if message.type == "error" and "responded with a status of 4" not in message.text:
            faults.append(message.text)

    def note_response(response):
        if response.status >= 400 and "/static/" in response.url:
            faults.append(f"{response.status} {response.url}")

    def make(user, **options):
        context = browser.new_context(**{"base_url": live_server, "viewport": DESKTOP, **options})
        context.set_default_timeout(WAIT_MS)
        context.add_init_script(ready.MARKER)
        contexts.append(context)
        if user:
            with database.session() as session:
                secret = start_sign_in(session, user)
            context.add_cookies([{"name": SESSION_COOKIE, "value": secret, "url": live_server}])
        page = context.new_page()
        ready.hold_page(page)
        page.on("console", note_console)
        page.on("response", note_response)
        page.on("pageerror", lambda error: faults.append(str(error)))
        return page

    yield make
    found = list(faults)
    for context in contexts:
        context.close()
    assert not found, found


@pytest.fixture
def page(page_for, user):
    return page_for(user)


def screenshot(page, name):
    """Saves the page at desktop and tablet width, if SCREENSHOTS names a folder."""
    if folder := os.environ.get("SCREENSHOTS"):
        ready.wait_until_ready(page)
        for label, size in (("tablet", TABLET), ("desktop", DESKTOP)):
            page.set_viewport_size(size)
            path = Path(folder, f"{name}-{label}.png")
            page.screenshot(path=path, full_page=True, caret="initial")
