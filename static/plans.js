// Small conveniences on the pages of plans. Every page also works without them.
"use strict";

for (const form of document.querySelectorAll("form[data-submit-on-change]")) {
  // Arrow keys change a closed list one option at a time, so the keyboard keeps the button.
  let byPointer = false;
  form.addEventListener("pointerdown", () => (byPointer = true));
  form.addEventListener("keydown", () => (byPointer = false));
  form.addEventListener("change", () => byPointer && form.requestSubmit());
}

// Enter would press the form's first button, which runs the simulation.
for (const button of document.querySelectorAll("button[data-default]")) {
  button.form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    button.click();
  });
}

for (const list of document.querySelectorAll("select[data-examples]")) {
  const examples = JSON.parse(list.dataset.examples);
  const values = list.form.elements.values;
  const suggest = () => {
    const isOwn = values.value && !Object.values(examples).includes(values.value);
    if (!isOwn) values.value = examples[list.value];
  };
  list.addEventListener("change", suggest);
  if (!values.value && !values.hasAttribute("aria-invalid")) suggest();
}

// Rounded down, so that windows of much the same size share the server's drawings.
document.addEventListener("htmx:config:request", (event) => {
  if (!event.target.matches(".chart-pending")) return;
  event.detail.ctx.request.action += `&width=${20 * Math.floor(event.target.clientWidth / 20)}`;
});

function showCurrentStep() {
  const row = document.querySelector('.steps [aria-current="step"]')?.parentElement;
  if (row) row.parentElement.scrollTop = row.offsetTop - row.parentElement.clientHeight / 2;
}
document.addEventListener("htmx:after:swap", showCurrentStep);
showCurrentStep();
