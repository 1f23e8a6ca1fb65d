"""Runs the known answers, and writes them up as one page that needs no other file."""

import platform
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app import __version__
from app.dates import format_time, now
from app.engine.version import ENGINE_VERSION, source_hash
from app.files import shipped
from app.validation.checks import Check, Suite

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pydantic")


@dataclass(frozen=True)
class Result:
    suite: Suite
    checks: list[Check]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


def run_suite(suite: Suite) -> Result:
    checks: list[Check] = []
    try:
        checks.extend(suite.run())
    except Exception as error:  # A broken installation must still get its report.
        checks.append(Check("The checks ran to their end", "no error", repr(error)[:300], False))
    return Result(suite, checks)


def write_report(results: Iterable[Result], left_out: Iterable[Suite]) -> str:
    facts = {
        "Run at": format_time(now()),
        "BARD": __version__,
        "Engine version": ENGINE_VERSION,
        "SHA-256 of the engine": source_hash("engine"),
        "SHA-256 of the simulator": source_hash("simulation"),
        "Computer": f"{platform.node()}, {platform.platform()}",
        "Python": platform.python_version(),
        "Libraries": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
    }
    loader = FileSystemLoader(shipped("templates"))
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page = pages.get_template("validation/report.html")
    return page.render(facts=facts, results=list(results), left_out=list(left_out))
