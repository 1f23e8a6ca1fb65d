"""A run's figures as CSV and Excel files."""

from app.plans.calibration import SETTINGS
from app.plans.models import Run
from app.plans.results import Results, label
from app.plans.work import is_by_level
from app.simulation.metrics import FIGURE_COLUMNS, figure_rows
from app.tables.writing import Sheet, Value, write_csv, write_excel


def file_name(run: Run, ending: str) -> str:
    return f"{run.plan.name[:100]} run {run.number}.{ending}"


def _all_figures(results: Results) -> Sheet:
    """As `bard simulate` prints them; a calibration has its setting's value in front."""
    values, figures = zip(*results.figures(), strict=True)
    if results.calibration is None:
        return Sheet("All figures", FIGURE_COLUMNS, figure_rows(figures))
    rows = [(value, *row) for value, row in zip(values, figure_rows(figures), strict=True)]
    return Sheet("All figures", (results.calibration.setting, *FIGURE_COLUMNS), rows)


def csv_file(results: Results) -> bytes:
    sheet = _all_figures(results)
    return write_csv(sheet.headings, sheet.rows)


def excel_file(run: Run, results: Results) -> bytes:
    return write_excel([_side_by_side(results), _all_figures(results), _about(run, results)])


def _side_by_side(results: Results) -> Sheet:
    calibration = results.calibration
    metrics = [metric for metric in results.metrics if not is_by_level(metric)]
    rows = []
    for variant, value in enumerate(calibration.values if calibration else (None,)):
        for scenario in results.scenarios:
            for design in results.designs:
                row: list[Value] = [value] if calibration else []
                row += [results.plan.scenarios[scenario].name, results.design(design).name]
                figures = (results.figure(metric, design, scenario, variant) for metric in metrics)
                rows.append(row + [round(one.value, 3) if one else None for one in figures])
    setting = [SETTINGS[calibration.setting].label] if calibration else []
    return Sheet("Summary", [*setting, "Scenario", "Design", *map(label, metrics)], rows)


def _about(run: Run, results: Results) -> Sheet:
    plan, calibration = results.plan, results.calibration
    rows: list[tuple[Value, Value]] = [
        ("Plan", plan.name),
        ("Run", run.number),
        ("Trials for each scenario", (calibration and calibration.trials) or plan.trials),
        # As text, since Excel keeps only 15 digits of a number.
        ("Seed", str(plan.seed)),
        ("Engine version", run.engine_version),
        ("Hash of the simulator's source", run.source_hash),
        ("Finished (UTC)", run.ended_at),
    ]
    for design in map(results.design, () if calibration else results.designs):
        rows += [
            (f"{design.name}: metrics ending _{level}", design.level_name(level))
            for level in range(1, design.levels + 1)
        ]
    return Sheet("About", ("Item", "Value"), rows)
