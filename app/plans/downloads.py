"""A run's figures as CSV and Excel files."""

from statistics import fmean

from fastapi import Response
from fastapi.responses import StreamingResponse

from app.engine.version import ENGINE_VERSION
from app.errors import Refused
from app.plans.calibration import setting_of
from app.plans.models import Run
from app.plans.results import Results, label, made_earlier
from app.plans.work import is_by_level
from app.simulation.metrics import FIGURE_COLUMNS, figure_rows
from app.simulation.pairing import DIFFERENCE_COLUMNS, difference_rows
from app.simulation.per_trial import trials_csv
from app.simulation.timing import typical_seconds
from app.simulation.truth import aim_words
from app.tables.writing import Sheet, Value, write_csv, write_excel
from app.web.templating import download

# The trials are simulated again by the web server, so there must be few enough.
MAX_TRIAL_ROWS = 200_000
_MOST_SECONDS = 60


def file_name(run: Run, ending: str, what: str = "") -> str:
    return f"{run.plan.name[:100]} run {run.number} {what}".rstrip() + f".{ending}"


def notes_on(results: Results) -> list[str]:
    """What a reader of the bare figures would otherwise not know."""
    aims = [
        f"{results.scenario_name(scenario)}: {aim_words(aim, results.design(0).names)}"
        for scenario in results.scenarios
        for aim in results.aims(scenario)
    ]
    return [*results.lacks, *results.notes, *aims]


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


def _differences(results: Results) -> Sheet:
    found = results.differences()
    rows = difference_rows(difference for _, difference in found)
    if results.calibration is None:
        return Sheet("Differences", DIFFERENCE_COLUMNS, rows)
    rows = [(value, *row) for (value, _), row in zip(found, rows, strict=True)]
    return Sheet("Differences", (results.calibration.setting, *DIFFERENCE_COLUMNS), rows)


def differences_reply(run: Run, results: Results) -> Response:
    """As `bard simulate --differences` prints them."""
    sheet = _differences(results)
    return download(write_csv(sheet.headings, sheet.rows), file_name(run, "csv", "differences"))


def too_many_rows(most: int | None = None) -> Refused:
    """`most` is a lower limit, for slow designs."""
    limit = f"{most or MAX_TRIAL_ROWS:,} trials in all{' of designs as slow as these' * bool(most)}"
    return Refused(
        f"A file of each trial is given here for a run of up to {limit}. "
        "For a larger one, download its plan file and run: bard simulate PLAN --per-trial FILE",
        code="too_many_trials",
    )


def not_a_simulation() -> Refused:
    message = "A calibration has no file of each trial. Run the plan at the value that you want."
    return Refused(message, code="not_a_simulation")


def trials_refusal(run: Run, results: Results) -> Refused | None:
    """Why `trials_reply` cannot be had, if it cannot."""
    if results.calibration is not None:
        return not_a_simulation()
    if results.is_older or run.engine_version != ENGINE_VERSION:
        return made_earlier()
    rows = results.trials * len(results.designs) * len(results.scenarios)
    most = round(_MOST_SECONDS / fmean(map(typical_seconds, results.plan.designs)))
    if rows > min(most, MAX_TRIAL_ROWS):
        return too_many_rows(most if most < MAX_TRIAL_ROWS else None)
    return None


def trials_reply(run: Run, results: Results) -> Response:
    """The file of `bard simulate --per-trial`, sent as it is made."""
    if refusal := trials_refusal(run, results):
        raise refusal
    named = download(b"", file_name(run, "csv", "trials"))
    headers = {"Content-Disposition": named.headers["Content-Disposition"]}
    return StreamingResponse(trials_csv(results.plan), headers=headers, media_type=named.media_type)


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
    setting = [setting_of(calibration).label] if calibration else []
    return Sheet("Summary", [*setting, "Scenario", "Design", *map(label, metrics)], rows)


def _about(run: Run, results: Results) -> Sheet:
    plan, calibration = results.plan, results.calibration
    rows: list[tuple[Value, Value]] = [
        ("Plan", plan.name),
        ("Run", run.number),
        ("Trials for each scenario", results.trials),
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
    rows += [("Note", note) for note in notes_on(results)]
    return Sheet("About", ("Item", "Value"), rows)
