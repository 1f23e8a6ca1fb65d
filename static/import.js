// A chosen file is sent again with each step. A browser refuses to send a file that has changed
// on disk, and ignores choosing the same one twice, so the form holds a copy instead.
"use strict";

document.getElementById("field-file")?.addEventListener("change", async ({ target: input }) => {
  const review = document.getElementById("import-review");
  const files = [...input.files];
  if (!files.length) return review.replaceChildren();
  if (files.reduce((sum, file) => sum + file.size, 0) > Number(input.dataset.mostBytes)) {
    input.value = "";
    return review.replaceChildren(document.getElementById("too-large").content.cloneNode(true));
  }
  const copy = new DataTransfer();
  for (const file of files) copy.items.add(new File([await file.arrayBuffer()], file.name));
  input.files = copy.files;
  input.dispatchEvent(new Event("chosen", { bubbles: true }));
});

document.addEventListener("htmx:after:swap", (event) => {
  const submitted = event.detail.ctx?.sourceElement?.id === "import";
  if (submitted) document.querySelector(".error-summary")?.focus();
});
