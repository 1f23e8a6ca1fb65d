"""axe-core, run on a page in Chromium."""

import json

from tests.support.ready import wait_until_ready

_RULES = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]
# Preloading would fetch the stylesheets in a way that the security policy may refuse.
_OPTIONS = {"runOnly": _RULES, "resultTypes": ["violations"], "preload": False}
# Measuring contrast is half of axe's work, and thousands of texts share a few dozen looks. So each
# look is measured until it has once passed. Every other rule sees every element of every page.
_RUN = """async (options, passed) => {
  const once = (make, made = new Map()) => (key) =>
    made.get(key) ?? made.set(key, make(key)).get(key);
  const layersOf = once((element) => {
    if (!element) return "";
    const { backgroundColor, backgroundImage, opacity, position } = getComputedStyle(element);
    const own = [backgroundColor, backgroundImage, opacity, position].join();
    return (own === "rgba(0, 0, 0, 0),none,1,static" ? "" : own) + layersOf(element.parentElement);
  });
  const lookOf = once((element) => {
    const { color, fontSize, fontWeight, textShadow } = getComputedStyle(element);
    return [color, fontSize, fontWeight, textShadow, layersOf(element)].join();
  });
  const looks = new Set(passed), id = "color-contrast";
  // Configuring changes the rule and the check in place, so the originals are kept.
  const { rules, checks } = axe._audit;
  axe.usual ??= [rules.find((rule) => rule.id === id).matches, checks[id].evaluate];
  const [applies, measure] = axe.usual;
  // In a drawing axe never finds the background, and so gives no verdict.
  const matches = (element, ...rest) =>
    !element.ownerSVGElement && !looks.has(lookOf(element)) && applies(element, ...rest);
  function evaluate(element, ...rest) {
    if (looks.has(lookOf(element))) return true;
    let ratio;
    const data = (found) => ((ratio = found.contrastRatio), this.data(found));
    const passes = measure.call({ ...this, data }, element, ...rest);
    if (passes && ratio) looks.add(lookOf(element));
    return passes;
  }
  axe.configure({ rules: [{ id, matches }], checks: [{ id, evaluate }] });
  const { violations } = await axe.run(options);
  return { violations, looks: [...looks] };
}"""
_passed = []


def assert_accessible(page):
    """No axe-core violation of WCAG 2.2 AA or of its best practices."""
    from axe_playwright_python.base import AXE_SCRIPT, AxeResults

    wait_until_ready(page)
    # Not by `page.evaluate`, whose code Chromium compiles anew for each page.
    tools = page.context.new_cdp_session(page)

    def evaluate(expression):
        asked = {"expression": expression, "awaitPromise": True, "returnByValue": True}
        reply = tools.send("Runtime.evaluate", asked)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    if not evaluate("'axe' in window"):
        evaluate(f"{AXE_SCRIPT}\n;null")
    found = evaluate(f"({_RUN})({json.dumps(_OPTIONS)}, {json.dumps(_passed)})")
    tools.detach()
    _passed[:] = found["looks"]
    assert not found["violations"], AxeResults(found).generate_report()
