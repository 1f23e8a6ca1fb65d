"""The scenario grid. Pasting, uploading and generating fill the grid; only saving stores it."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.errors import Invalid
from app.plans.editor import pasting, sheets
from app.plans.editor.grid import NAME, RATES, Draft, Grid
from app.plans.editor.saving import note_if_stale, save_and_go
from app.plans.editor.standard import paper_scenarios, standard_scenarios
from app.plans.saved import SavedPlan, changed, load_plan
from app.simulation.plan import MAX_SCENARIOS, Plan, Scenario
from app.simulation.truth import aim_words, other_aims, truth_of
from app.tables.writing import write_csv, write_excel
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import download, plural, render

router = Router(prefix="/plans/{plan_id}/scenarios")


@router.get("")
def edit_scenarios(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int
) -> Response:
    saved = load_plan(session, user, plan_id)
    form = Form({"version": saved.version})
    return _page(request, saved, form, Grid.of(saved.plan.scenarios), unsaved=False)


@router.post("")
def change_scenarios(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    action = form.value("action")
    saved = load_plan(session, user, plan_id, "view" if action else "edit")
    plan, message = saved.plan, ""
    grid = Grid.typed_in(form, plan.designs[0].levels)
    if action in ("csv", "xlsx"):
        sheet = sheets.sheet_of(grid, plan.designs[0])
        content = write_csv(sheet.headings, sheet.rows) if action == "csv" else write_excel([sheet])
        return download(content, f"{plan.name} scenarios.{action}")
    with form.catching(rename={"": "file"} if action == "upload" else None):
        if action == "paste":
            grid, message = _paste(plan, grid, form)
        elif action:
            message = _fill(plan, grid, form)
        else:
            note_if_stale(form, saved)
            scenarios, faults = grid.read()
            if not faults and not form.errors:
                plan = changed(plan, scenarios=list(scenarios.values()))
                return save_and_go(
                    request,
                    session,
                    user,
                    form,
                    saved,
                    plan,
                    message=f"Saved {plural(len(scenarios), 'scenario')}.",
                    here="/scenarios",
                    onward="/population",
                )
    return _page(request, saved, form, grid, unsaved=True, message=message)


@router.post("/{key}/truth")
def show_truth(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    plan_id: int,
    key: int,
    form: PostedForm,
) -> Response:
    """One scenario's curves, marks and faults, as it is being typed."""
    plan = load_plan(session, user, plan_id).plan
    design = plan.designs[0]
    draft = Grid.typed_in(form, design.levels).drafts.get(key, Draft())
    # The curves need no name, and an empty cell is no fault while someone is still typing.
    draft.cells[NAME] = draft.text(NAME) or "Unnamed"
    scenario, faults = draft.read(design.levels)
    return render(
        request,
        "plans/editor/truth.html",
        form=Form(),
        key=key,
        design=design,
        rate_labels=RATES,
        scenario=scenario,
        truth=scenario and truth_of(plan, design, scenario),
        aims=_aims(plan, scenario) if scenario else (),
        faults={cell: text for cell, text in faults.items() if draft.text(cell)},
    )


def _aims(plan: Plan, scenario: Scenario) -> list[str]:
    return [aim_words(aim, plan.designs[0].names) for aim in other_aims(plan, scenario)]


def _paste(plan: Plan, grid: Grid, form: Form) -> tuple[Grid, str]:
    text = form.value("pasted")
    rows = pasting.pasted_rows(text)
    if any(map(sheets.names_scenarios, rows)):
        return grid, _take(grid, sheets.read_sheet(text, plan.designs[0]), replace=False)
    rows, at = pasting.under_headings(rows, form.value("pasted_at"), plan.designs[0])
    # In a name's cell, the first number of a row may be a name.
    percentages = None if at.endswith(NAME) else pasting.as_percentages(rows)
    names = list(map(plan.designs[0].notes().name, range(1, grid.levels + 1)))
    grid = pasting.pasted(grid, percentages or rows, at, _rates(plan, grid), names)
    return grid, f"Pasted {plural(len(rows), 'row')}{', as percentages' if percentages else ''}."


def _fill(plan: Plan, grid: Grid, form: Form) -> str:
    action, replace = form.value("action"), form.flag("replace")
    if action == "upload":
        if "file" not in form.uploads:
            raise Invalid("Choose a file to read.")
        reading = sheets.read_sheet(form.uploads["file"].content, plan.designs[0])
        return _take(grid, reading, replace=replace)
    paper = action == "paper"
    scenarios = paper_scenarios(grid.levels) if paper else standard_scenarios(plan.designs)
    if not scenarios:
        raise Invalid(f"The paper has no scenarios for a ladder of {plural(grid.levels, 'dose')}.")
    return _take(grid, sheets.Reading(list(map(Draft.of, scenarios))), replace=replace)


def _take(grid: Grid, reading: sheets.Reading, *, replace: bool) -> str:
    replaced = grid.take(reading.drafts, replace=replace)
    message = f"Put {plural(len(reading.drafts), 'scenario')} in the grid"
    message += f", {replaced} in place of one with the same name." if replaced else "."
    return " ".join([message, *reading.remarks])


def _rates(plan: Plan, grid: Grid) -> list[str]:
    return pasting.shown_rates(grid, any(design.escalation.titration for design in plan.designs))


def _page(
    request: Request, saved: SavedPlan, form: Form, grid: Grid, *, unsaved: bool, message: str = ""
) -> Response:
    plan, design = saved.plan, saved.plan.designs[0]
    scenarios, faults = grid.read()
    # Not through `add_error`, whose search for repeats is slow when a whole grid is at fault.
    form.errors += faults
    by_row: dict[int, dict[str, str]] = {}
    for fault in faults:
        if fault.field:
            _, key, cell = fault.field.split(".", 2)
            by_row.setdefault(int(key), {})[cell] = fault.message
    return render(
        request,
        "plans/editor/scenarios.html",
        saved=saved,
        form=form,
        unsaved=unsaved,
        message=message,
        design=design,
        grid=grid,
        empty=Draft(),
        rates=_rates(plan, grid),
        rate_labels=RATES,
        scenarios=scenarios,
        truths={key: truth_of(plan, design, scenario) for key, scenario in scenarios.items()},
        aims={key: _aims(plan, scenario) for key, scenario in scenarios.items()},
        faults=by_row,
        has_paper=bool(paper_scenarios(grid.levels)),
        most=MAX_SCENARIOS,
    )
