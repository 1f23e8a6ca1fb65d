// The design form and the tables like it: rows, conditional settings, and faults while typing.
"use strict";

(() => {
  const rowsOf = (table) => [...table.querySelectorAll("[data-row]")];
  const cellsOf = (row) => [...row.querySelectorAll("input.cell")];
  const edited = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));
  const firstOf = (row) => row?.querySelector("[data-first]") ?? row?.querySelector("input");

  // As `dose_rows` words them on the server. A named ladder shows no positions.
  function showDoses(form) {
    const typed = (name) => form.elements[name]?.value.trim() ?? "";
    const rows = [...form.querySelectorAll("[data-dose]")];
    const own = rows.map(({ dataset: { row: key } }) => {
      const same = typed(`kept_doses.${key}`) === typed(`doses.${key}`);
      return typed(`level_names.${key}`) || (same ? typed(`kept_names.${key}`) : "");
    });
    const choices = rows.map((row, position) => {
      const key = Number(row.dataset.row);
      const name = own.some(Boolean) ? own[position] : `Level ${position + 1}`;
      const called = name.replace(/^Level /, "level ") || `row ${position + 1}`;
      cellsOf(row)[0].placeholder = name || "Automatic";
      for (const control of row.querySelectorAll("[data-called]")) {
        control.ariaLabel = control.dataset.called.replace("*", () => called);
      }
      const amount = typed(`doses.${key}`);
      const dose = typed(`dose_labels.${key}`) || (amount && `${amount} ${typed("dose_unit")}`);
      return [[name, dose].filter(Boolean).join(" · ") || "New dose", String(key + 1)];
    });
    for (const select of form.querySelectorAll("[data-dose-choice]")) offer(select, choices);
  }

  // The choice stays on its row. If that has gone, only the lowest dose is ever taken for it.
  function offer(select, choices) {
    const blank = select.querySelector('option[value=""]');
    let chosen = select.value;
    const options = choices.map(([text, value]) => new Option(text, value));
    if (chosen && !options.some((option) => option.value === chosen)) {
      if (chosen === "1" && !blank && options.length) chosen = options[0].value;
      else options.unshift(new Option("Choose a dose", chosen));
    }
    select.replaceChildren(...(blank ? [blank] : []), ...options);
    select.value = chosen;
  }

  // As `Control.applies` has it on the server.
  function holds([name, wanted]) {
    const inputs = [...document.getElementsByName(name)];
    const input = inputs.find((each) => each.checked) ?? inputs[0];
    const value = input.type === "checkbox" && !input.checked ? "" : input.value.trim();
    return wanted.length ? wanted.includes(value) : value !== "";
  }

  function showDependents() {
    for (const panel of document.querySelectorAll("[data-needs]")) {
      const applies = JSON.parse(panel.dataset.needs).some((each) => Object.entries(each).every(holds));
      const inUse = panel.querySelector('[aria-invalid="true"], :focus');
      panel.hidden = !applies && !inUse;
    }
  }

  function renumber(table) {
    if (table.id === "field-doses") showDoses(table.form);
    const rows = rowsOf(table);
    rows.forEach((row, position) => {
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
    else firstOf(addRow(table, row))?.focus();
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
    } else if (!event.shiftKey && firstOf(row).value.trim()) {
      firstOf(addRow(row.closest("[data-rows]")))?.focus();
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
    if (control.matches(".rule-group + .rule-group *")) control.closest(".rule-choice").classList.add("every-rule");
    for (const panel of panels) {
      panel.hidden = !(control.checked && panel.dataset.is === control.value);
      if (!panel.hidden && before && before !== panel) carrySettings(before, panel);
    }
  }

  document.addEventListener("input", ({ target }) => {
    showChosen(target);
    showDependents();
    if (target.closest("#field-doses, #field-dose_unit")) showDoses(target.form);
  });

  // A helper's answer goes when its question changes, and fills the form only when asked to.
  document.addEventListener("input", ({ target }) => {
    for (const answer of document.querySelectorAll("[data-stale-on]")) {
      if (target.name?.match(answer.dataset.staleOn)) answer.replaceChildren();
    }
  });

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-fill]");
    for (const [name, value] of Object.entries(JSON.parse(button?.dataset.fill ?? "{}"))) {
      const input = button.form.elements[name];
      input[input.type === "checkbox" ? "checked" : "value"] = value;
      edited(input);
    }
    button?.closest("[data-stale-on]").querySelector("[data-filled]").replaceChildren(button.dataset.done);
  });

  // A browser may restore ticks on going back, after the server has chosen which panels to hide.
  window.addEventListener("pageshow", () => {
    for (const panel of document.querySelectorAll("[data-when]")) {
      const controls = [...document.getElementsByName(panel.dataset.when)];
      panel.hidden = !controls.some((control) => control.checked && control.value === panel.dataset.is);
    }
    document.querySelectorAll("[data-rows]").forEach(renumber);
    showDependents();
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
      if (input?.matches("[type=text], select, .dependent [type=checkbox]") && !input.ariaInvalid) {
        input.ariaInvalid = "true";
        input.dataset.liveFault = "";
      }
    }
    showDependents();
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
