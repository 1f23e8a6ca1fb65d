"""MERIT's and BOP2's nominal figures, beside what the whole simulated trial gave."""

from app.reports.document import Block, Cell, Heading, Paragraph, Table
from app.reports.nominal import ACCEPTABLE, case_of, is_worse
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.readings import Readings
from app.reports.words import exact, scenario_title
from app.simulation.plan import Scenario

# A rate from fewer trials has a standard error of up to five points.
_LEAST_TRIALS = 100


def simulated_errors_section(run: Readings) -> list[Block]:
    design = run.design
    name, stage2 = method_name(design), design.randomization
    if not (name and stage2):
        return []
    header = ["Dose", "True DLT rate, %", "True response rate, %", "The dose is"]
    header += ["Nominal chance of passing, %", "Passed when an arm, %"]
    rows: list[list[Cell]] = []
    for scenario in run.plan.scenarios:
        if found := _rows(run, scenario):
            title = scenario_title(scenario.name)
            rows += [[Cell(title, strong=True, span=len(header), tone="neutral")], *found]
    heading = Heading(f"{name}’s errors in the whole trial", 2)
    shown = (
        "at or beyond the rates of the hypotheses, and was an arm in at least "
        f"{_LEAST_TRIALS} simulated trials"
    )
    if not rows:
        return [heading, Paragraph(f"They could not be estimated: no dose was {shown}.")]
    note = (
        f"A dose is listed if it is {shown}. Standard errors are in brackets. Bold type marks an "
        "error above its nominal value, or a power below it, by more than Monte Carlo error."
    )
    if design.selection.merit:
        note += " MERIT’s nominal error is for any arm passing where none is acceptable."
    caption = f"{name}’s nominal figures, and those of the whole simulated trial"
    table = Table(caption, header, rows, note, figures=(1, 2, 4, 5))
    reuse = "the reuse of stage 1 patients, " * stage2.reuse_stage1
    text = (
        " sets the nominal figures beside how often each dose passed in the simulated trials in "
        f"which it was an arm. These include the choice of the arms, {reuse}arms of other sizes "
        "and any early closure. The nominal figures are for rates exactly at the hypotheses."
    )
    if any(row[-1].strong and row[3].text != ACCEPTABLE for row in rows if row[1:]):
        text += " In at least one case, an unacceptable dose passed more often than is nominal."
    return [heading, Paragraph([table, text]), table]


def _rows(run: Readings, scenario: Scenario) -> list[list[Cell]]:
    design, rows = run.design, []
    for level, rates in enumerate(zip(scenario.dlt_rates, scenario.response_rates, strict=True), 1):
        passed, case = run.figure(scenario, f"arm_passed_pct_{level}"), case_of(design, *rates)
        if case and passed and (passed.trials or 0) >= _LEAST_TRIALS:
            kind, nominal, error = case[0], 100 * case[1], passed.se or 0
            worse = is_worse(passed.value, error, nominal, kind == ACCEPTABLE)
            texts = [design.names[level - 1], *(exact(round(100 * rate, 1)) for rate in rates)]
            simulated = Cell(f"{passed.value:.1f} ({error:.2f})", worse)
            rows.append([*map(Cell, [*texts, kind, f"{nominal:.1f}"]), simulated])
    return rows
