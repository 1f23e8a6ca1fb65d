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
    if (!isOwn) values.value = examples[list.value] ?? "";
  };
  list.addEventListener("change", suggest);
  if (!values.value && !values.hasAttribute("aria-invalid")) suggest();
}

// Rounded down, so that windows of much the same size share the server's drawings.
document.addEventListener("htmx:config:request", (event) => {
  if (!event.target.matches(".chart-pending")) return;
  event.detail.ctx.request.action += `&width=${20 * Math.floor(event.target.clientWidth / 20)}`;
});

document.addEventListener("htmx:after:swap", (event) => {
  const again = event.detail.ctx?.sourceElement?.querySelector(".run-time > [data-again]");
  if (again) setTimeout(() => again.parentElement?.dispatchEvent(new Event("again")), 1500);
});

// Each further poll would start the results page anew, so a slow one would never load.
document.addEventListener("htmx:finally:request", (event) => {
  const { hx, sourceElement: meter } = event.detail.ctx;
  if (hx?.redirect && meter.matches(".run-progress > *")) meter.replaceWith(...meter.children);
});

function showCurrentStep() {
  const row = document.querySelector('.steps [aria-current="step"]')?.parentElement;
  if (row) row.parentElement.scrollTop = row.offsetTop - row.parentElement.clientHeight / 2;
}
document.addEventListener("htmx:after:swap", showCurrentStep);
showCurrentStep();

// A chart is saved as it is drawn, so the server does no more work. On paper it is dark on white.
const PNG_SCALE = 300 / 96;
const MOST_PIXELS = 16e6;

function chartAsSvg(figure) {
  const svg = figure.querySelector("svg").cloneNode(true);
  const [title, paper] = ["title", "rect"].map((tag) => document.createElementNS(svg.namespaceURI, tag));
  title.textContent = figure.querySelector('[role="img"]').ariaLabel;
  for (const [name, value] of [["width", "100%"], ["height", "100%"], ["fill", "white"]]) paper.setAttribute(name, value);
  svg.prepend(title, paper);
  svg.setAttribute("color", "#16232e");
  svg.removeAttribute("aria-hidden");
  return new XMLSerializer().serializeToString(svg);
}

async function svgAsPng(svg) {
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  await image.decode();
  const scale = Math.min(PNG_SCALE, Math.sqrt(MOST_PIXELS / (image.width * image.height)));
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width * scale, height: image.height * scale });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-save-chart]");
  if (!button) return;
  const [name, svg] = [button.dataset.saveChart, chartAsSvg(button.closest("figure"))];
  const file = name.endsWith(".png") ? await svgAsPng(svg) : new Blob([svg], { type: "image/svg+xml" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});
