// The design form and the tables like it: rows, conditional settings, and faults while typing.
"use strict";

(() => {
  const rowsOf = (table) => [...table.querySelectorAll("[data-row]")];
  const cellsOf = (row) => [...row.querySelectorAll("input.cell")];
  const edited = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));

  function renumber(table) {
    const rows = rowsOf(table);
    rows.forEach((row, position) => {
      for (const cell of row.querySelectorAll("[data-number]")) cell.textContent = position + 1;
      for (const control of row.querySelectorAll("[data-numbered]")) {
        control.ariaLabel = control.ariaLabel.replace(/\d+$/, position + 1);
      }
    });
    for (const button of table.querySelectorAll("[data-add-row], [data-insert-row]")) {
      button.disabled = rows.length >= table.dataset.most;
    }
  }

  function addRow(table, before = null) {
    const rows = rowsOf(table);
    if (rows.length >= table.dataset.most) return null;
    const key = Math.max(table.dataset.firstKey, ...rows.map((row) => Number(row.dataset.row) + 1));
    // A key is never used twice, so that what was typed for a removed row stays removed.
    table.dataset.firstKey = key + 1;
    const holder = document.createElement("template");
    holder.innerHTML = table.querySelector("template").innerHTML.replace(
      /([./-]|data-row=")KEY\b/g,
      (_, start) => start + key,
    );
    const row = holder.content.firstElementChild;
    table.querySelector("[data-row-list]").insertBefore(row, before);
    htmx.process(row);
    renumber(table);
    return row;
  }

  function removeRow(table, row) {
    const neighbour = row.nextElementSibling ?? row.previousElementSibling;
    row.remove();
    renumber(table);
    (neighbour?.querySelector("[data-remove-row]") ?? table.querySelector("[data-add-row]")).focus();
    edited(table);
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-add-row], [data-insert-row], [data-remove-row]");
    if (!button) return;
    const table = button.closest("[data-rows]");
    const row = button.closest("[data-row]");
    if ("removeRow" in button.dataset) removeRow(table, row);
    else addRow(table, row)?.querySelector("input").focus();
  });

  // Enter moves down a column, as in a spreadsheet, and in a helper it presses the helper's button.
  document.addEventListener("keydown", (event) => {
    const input = event.target;
    if (event.key !== "Enter" || event.isComposing || input.type !== "text") return;
    const helper = input.closest("[data-enter]");
    const row = input.closest(".row-table [data-row]");
    if (helper || row) event.preventDefault();
    helper?.querySelector("button").click();
    if (!row) return;
    const column = cellsOf(row).indexOf(input);
    const next = event.shiftKey ? row.previousElementSibling : row.nextElementSibling;
    if (next) {
      cellsOf(next)[column].focus();
      cellsOf(next)[column].select();
    } else if (!event.shiftKey && cellsOf(row)[0].value.trim()) {
      addRow(row.closest("[data-rows]"))?.querySelector("input").focus();
    }
  });

  // A column of a spreadsheet fills a column of the table. So does a row of doses.
  document.addEventListener("paste", (event) => {
    let row = event.target.closest?.(".row-table [data-row]");
    const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
    if (!row || !/[\t\n]/.test(text)) return;
    const table = row.closest("[data-rows]");
    const column = cellsOf(row).indexOf(event.target);
    let lines = text.split(/\r?\n/).map((line) => line.split("\t"));
    if (lines.length === 1 && event.target.name.startsWith("doses.")) {
      lines = lines[0].map((cell) => [cell]);
    }
    const tooLong = rowsOf(table).indexOf(row) + lines.length > table.dataset.most;
    const tooWide = lines.some((line) => column + line.length > cellsOf(row).length);
    event.preventDefault();
    if (tooLong || tooWide) {
      event.target.setCustomValidity(`Nothing was pasted: it has too many ${tooLong ? "rows" : "columns"} to fit here.`);
      event.target.reportValidity();
      event.target.addEventListener("input", () => event.target.setCustomValidity(""), { once: true });
      return;
    }
    lines.forEach((line, position) => {
      if (position > 0) row = row.nextElementSibling ?? addRow(table);
      line.forEach((value, offset) => (cellsOf(row)[column + offset].value = value.trim()));
    });
    edited(table);
  });

  // Settings that two rules share, such as the target, go along when the rule is changed.
  function carrySettings(from, to) {
    for (const input of to.querySelectorAll("[data-setting]")) {
      const same = from.querySelector(`[data-setting="${input.dataset.setting}"]`);
      if (same?.dataset.default === input.dataset.default) input.value = same.value;
    }
  }

  function showChosen(control) {
    const panels = [...document.querySelectorAll("[data-when]")].filter(
      (panel) => panel.dataset.when === control.name,
    );
    const before = panels.find((panel) => !panel.hidden);
    for (const panel of panels) {
      panel.hidden = !(control.checked && panel.dataset.is === control.value);
      if (!panel.hidden && before && before !== panel) carrySettings(before, panel);
    }
  }

  document.addEventListener("input", (event) => showChosen(event.target));

  // A browser may restore ticks on going back, after the server has chosen which panels to hide.
  window.addEventListener("pageshow", () => {
    for (const panel of document.querySelectorAll("[data-when]")) {
      const controls = [...document.getElementsByName(panel.dataset.when)];
      panel.hidden = !controls.some((control) => control.checked && control.value === panel.dataset.is);
    }
    document.querySelectorAll("[data-rows]").forEach(renumber);
  });

  // A live reply lists the faults that remain. Mark their inputs, and clear the ones now mended.
  function markFaults(live) {
    const scope = live.closest("[data-fault-scope], form");
    const faulty = new Set([...live.querySelectorAll("[data-fault]")].map((link) => link.hash.slice(1)));
    for (const input of scope.querySelectorAll("[data-live-fault]")) {
      input.ariaInvalid = null;
      delete input.dataset.liveFault;
    }
    for (const id of faulty) {
      const input = document.getElementById(id);
      if (input?.matches("[type=text], select") && !input.ariaInvalid) {
        input.ariaInvalid = "true";
        input.dataset.liveFault = "";
      }
    }
  }

  document.addEventListener("htmx:after:swap", (event) => {
    const source = event.detail.ctx?.sourceElement;
    if (!source?.isConnected) return;
    if ("edits" in source.dataset) edited(source);
    if ("live" in source.dataset) markFaults(source);
  });

  // A fault from the last save no longer describes an input that has been typed in since.
  document.addEventListener("input", (event) => {
    const input = event.target;
    const message = input.id && document.getElementById(`${input.id}-error`);
    if (!message || !input.ariaInvalid) return;
    input.ariaInvalid = null;
    input.closest(".has-error")?.classList.remove("has-error");
    message.replaceChildren();
  });

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-fault]");
    const field = link && document.getElementById(link.hash.slice(1));
    if (!field) return;
    event.preventDefault();
    reveal(field);
    field.scrollIntoView({ block: "center" });
    field.focus({ preventScroll: true });
  });
})();
