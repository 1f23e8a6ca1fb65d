// Behaviour that every page shares. The security policy allows no inline script.
"use strict";

const notices = document.getElementById("notices");

function showConnectionFailure(text) {
  const banner = document.createElement("div");
  banner.className = "banner danger";
  banner.id = "connection-failure";
  banner.setAttribute("role", "alert");
  banner.textContent = text;
  notices.replaceChildren(banner);
}

document.addEventListener("htmx:config:request", (event) => {
  const token = document.querySelector('meta[name="csrf-token"]').content;
  event.detail.ctx.request.headers["X-CSRF-Token"] = token;
});

document.addEventListener("htmx:response:error", (event) => {
  if (event.detail.ctx.response.status >= 500) {
    showConnectionFailure("BARD could not answer, so this page may be out of date. Try again in a moment.");
  }
});

document.addEventListener("htmx:error", () => {
  showConnectionFailure("BARD cannot be reached, so this page may be out of date. Check your connection.");
});

document.addEventListener("htmx:after:swap", (event) => {
  if (event.detail.ctx?.response?.status < 500) document.getElementById("connection-failure")?.remove();
});

function reveal(field) {
  for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers keep the clipboard from pages served without TLS.
    button.textContent = "Selected: now copy it";
  }
}

document.addEventListener("click", (event) => {
  const control = event.target.closest("[data-print], [data-copy], .error-summary a");
  if (!control) return;
  if ("print" in control.dataset) return window.print();
  if ("copy" in control.dataset) return copy(control);
  const field = document.getElementById(control.hash.slice(1));
  if (!field) return;
  event.preventDefault();
  reveal(field);
  field.scrollIntoView({ block: "center" });
  field.focus({ preventScroll: true });
});

// A menu opens without a script. With one, it also closes as people expect.
document.addEventListener("click", (event) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(event.target);
});

document.addEventListener("keydown", (event) => {
  const menu = event.key === "Escape" && document.querySelector(".menu[open]");
  if (!menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});

// A double click must not post twice. The guard lapses, since a download leaves the page open.
const DOUBLE_CLICK_MS = 1000;
const lastSubmitted = new WeakMap();

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented) return;
  const source = event.submitter ?? form;
  const repeated = event.timeStamp - (lastSubmitted.get(source) ?? -Infinity) < DOUBLE_CLICK_MS;
  const question = form.dataset.confirm;
  if (repeated || (question && !window.confirm(question))) return event.preventDefault();
  lastSubmitted.set(source, event.timeStamp);
});

document.querySelectorAll('[aria-invalid="true"], .has-error').forEach(reveal);
document.querySelector(".error-summary")?.focus();
