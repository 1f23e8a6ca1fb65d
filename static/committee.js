// The server refuses an upload past its limit unread, and could not give back what was typed with it.
"use strict";

for (const input of document.querySelectorAll("input[type=file][data-refusal]")) {
  const error = document.createElement("p");
  error.className = "field-error";
  error.textContent = input.dataset.refusal;
  error.setAttribute("role", "alert");

  const fits = () => {
    const bytes = [...input.files].reduce((sum, file) => sum + file.size, 0);
    const within = bytes <= Number(input.dataset.mostBytes);
    if (within) error.remove();
    else input.parentElement.before(error);
    input.closest(".field").classList.toggle("has-error", !within);
    return within;
  };

  input.addEventListener("change", fits);
  input.form.addEventListener("submit", (event) => {
    if (fits()) return;
    event.preventDefault();
    input.focus();
  });
}
