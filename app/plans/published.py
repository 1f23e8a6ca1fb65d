"""The paper's own figures, for a run of one of its presets."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from app.simulation.files import presets
from app.simulation.plan import Plan

# The files against which `bard validate` checks the simulator.
_FOLDER = Path(__file__).parents[1] / "validation" / "reference"
_FIVE_DOSES = "paper-results.csv", "Tables 4 and S2"
_TABLES = {
    "paper-boin": _FIVE_DOSES,
    "paper-blrm-24": _FIVE_DOSES,
    "paper-blrm-27": _FIVE_DOSES,
    "paper-three-doses": ("paper-results-three-doses.csv", "Table S6"),
}
_PAPER = (
    "Zhao, Liu, Lin and Yuan, “BARD: A seamless two-stage dose optimization design "
    "integrating backfill and adaptive randomization”"
)


@dataclass(frozen=True)
class Published:
    source: str
    # By the names of the design, the scenario and the metric.
    figures: dict[tuple[str, str, str], float]

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(metric for *_, metric in self.figures))


def published_for(plan: Plan) -> Published | None:
    """Its name, trials and seed may differ from the preset's, and it may leave scenarios out."""
    for name, (file, tables) in _TABLES.items():
        preset = presets()[name]
        is_same = (plan.designs, plan.population) == (preset.designs, preset.population)
        if is_same and all(scenario in preset.scenarios for scenario in plan.scenarios):
            return Published(f"{tables} of {_PAPER}", _figures(file))
    return None


@cache
def _figures(file: str) -> dict[tuple[str, str, str], float]:
    rows = csv.DictReader((_FOLDER / file).read_text("utf-8").splitlines())
    return {(row["design"], row["scenario"], row["metric"]): float(row["value"]) for row in rows}
