// The pages that edit a plan: the guard on unsaved work, and the scenario grid's keys and pasting.
"use strict";

(() => {
  const unsavedTag = () => document.querySelector("[data-unsaved]");
  let submitting = false;

  document.addEventListener("input", (event) => {
    if (event.target.closest(".plan-form")) unsavedTag()?.removeAttribute("hidden");
  });

  document.addEventListener("submit", (event) => {
    submitting = event.target.matches(".plan-form");
    // A download leaves the page open, with its work still unsaved.
    if (event.submitter?.matches("[data-download]")) setTimeout(() => (submitting = false), 1000);
  });

  window.addEventListener("pageshow", () => (submitting = false));
  window.addEventListener("beforeunload", (event) => {
    if (!submitting && unsavedTag()?.hidden === false) event.preventDefault();
  });

  // One scenario's curves need only its own cells, and the grid may have thousands.
  document.addEventListener("htmx:config:request", (event) => {
    const { sourceElement, request } = event.detail.ctx;
    if (!("ownInputs" in sourceElement.dataset)) return;
    request.body = new FormData();
    for (const input of sourceElement.querySelectorAll("[name]")) request.body.append(input.name, input.value);
  });

  document.addEventListener("paste", (event) => {
    const input = event.target;
    if (!input.matches?.(".scenario-grid input")) return;
    const text = event.clipboardData.getData("text/plain");
    const several = input.name.endsWith(".name") ? /[\t\n]/ : /[\t\n]|[\d%][,; ]+\d*\.\d|[\d%][,;]? +\d/;
    if (!several.test(text.trim())) return;
    event.preventDefault();
    input.form.elements.pasted.value = text;
    input.form.elements.pasted_at.value = input.name;
    document.getElementById("paste").click();
  });

  // After a paste, keep its cell in view; or, if nothing was pasted, the reason why.
  document.addEventListener("htmx:after:settle", (event) => {
    if (event.target.id !== "scenario-form") return;
    const refused = event.target.querySelector(".error-summary li:not(:has(a))");
    if (refused) refused.closest(".error-summary").focus();
    else document.activeElement.scrollIntoView({ block: "nearest" });
  });

  // The arrows move up and down a column. Enter moves on to the next rate, in reading order.
  document.addEventListener("keydown", (event) => {
    const input = event.target;
    if (!input.matches(".scenario-grid input") || event.isComposing) return;
    const step = { ArrowUp: -1, ArrowDown: 1, Enter: event.shiftKey ? -1 : 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const column = event.key === "Enter" ? "" : input.name.slice(input.name.lastIndexOf("."));
    const inputs = [...input.closest("table").querySelectorAll("input")].filter((other) => other.name.endsWith(column));
    const next = inputs[inputs.indexOf(input) + step];
    next?.focus();
    next?.select();
  });
})();
