"""Holds each act in a browser until the page is ready for it.

Playwright acts as soon as an element is there, which no person could: before the page's scripts
have run, before htmx has seen what it swapped in, or before the last act has had its answer.
"""

from functools import wraps

# Uses no timer, so that a test may install a clock of its own.
MARKER = """{
  const awaited = new Set(["load", "htmx"]);
  const mark = () => document.documentElement.toggleAttribute("data-ready", !awaited.size);
  const begin = (what) => (awaited.add(what), mark());
  const end = (what) => (awaited.delete(what), mark());
  // The first frame is what gives an `autofocus` input the focus.
  const nextFrame = requestAnimationFrame.bind(window);
  addEventListener("pageshow", () => nextFrame(() => (window.htmx || end("htmx"), end("load"))));
  addEventListener("htmx:after:process", () => end("htmx"));
  // A person types on while a preview or a poll is under way, so a test does too.
  addEventListener("htmx:before:request", ({ detail: { ctx } }) => {
    if (!["load", "every", "input"].includes(ctx.sourceEvent?.type)) begin(ctx);
  });
  addEventListener("htmx:before:swap", ({ detail: { ctx } }) => begin(ctx));
  addEventListener("htmx:finally:request", ({ detail: { ctx } }) => ctx.hx?.redirect || end(ctx));
}"""
_ACTS = "check clear click dblclick dispatch_event evaluate fill focus hover press"
_ACTS += " press_sequentially select_option set_checked set_input_files tap uncheck"


def wait_until_ready(page):
    page.locator("html[data-ready]").wait_for(state="attached")


def hold_locators(patch):
    """The test is part of finding the element, so no new page can come between the two."""
    from playwright.sync_api import Locator

    def held(act):
        @wraps(act)
        def when_ready(locator, *arguments, **options):
            return act(locator.locator("xpath=self::*[/html/@data-ready]"), *arguments, **options)

        return when_ready

    for name in _ACTS.split():
        patch.setattr(Locator, name, held(getattr(Locator, name)))


def hold_page(page):
    """The acts that name no element."""

    def held(act):
        def when_ready(*arguments, **options):
            wait_until_ready(page)
            return act(*arguments, **options)

        return when_ready

    page.evaluate = held(page.evaluate)
    page.keyboard.press, page.keyboard.type = held(page.keyboard.press), held(page.keyboard.type)
