"""`bard validate`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from app.dates import now
from app.errors import Invalid
from app.validation import (
    balancing,
    boundaries,
    efficacy,
    paper,
    pending,
    performance,
    rules,
    safeguards,
)
from app.validation.report import run_suite, write_report


def validate(
    report: Annotated[
        Path | None, typer.Option(help="The HTML file to write; by default, a dated one here.")
    ] = None,
    simulations: Annotated[
        bool, typer.Option(help="Also run the simulations, which take a few minutes.")
    ] = True,
    slow: Annotated[
        bool, typer.Option(help="Among those, run EffTox's longer ones: about a minute of it.")
    ] = True,
) -> None:
    """Run the known-answer checks on this installation, and write a report."""
    path = report or Path(f"bard-validation-{now():%Y%m%dT%H%M%SZ}.html")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise Invalid(f"Cannot write the report to {path}. Name a file in a folder you can write.")
    results = []
    areas = rules, safeguards, pending, efficacy, boundaries, balancing
    quick = tuple(suite for area in areas for suite in area.SUITES)
    simulated = balancing.SIMULATED + paper.SUITES + performance.SUITES + performance.SLOW_SUITES
    left_out = simulated if not simulations else () if slow else performance.SLOW_SUITES
    for suite in (each for each in quick + simulated if each not in left_out):
        results.append(result := run_suite(suite))
        passed = len(result.checks) - len(result.failures)
        print(f"{suite.title}: {passed} of {len(result.checks)} passed", flush=True)
        for check in result.failures[:5]:
            print(f"  {check.case}: expected {check.expected}, found {check.found}")
    try:
        path.write_text(write_report(results, left_out), "utf-8")
    except OSError as error:
        raise Invalid(f"Cannot write the report to {path}: {error.strerror}.") from None
    failed = sum(len(result.failures) for result in results)
    print(f"{f'FAILED {failed} checks' if failed else 'Passed'}. The report is {path}")
    raise typer.Exit(1 if failed else 0)
