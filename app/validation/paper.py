"""The paper's simulation results, asked of the compiled simulator."""

from collections.abc import Iterator
from functools import partial

from app.simulation import runner
from app.simulation.files import presets
from app.simulation.metrics import label
from app.validation.checks import Check, Suite, reference, within

# For BOIN and for BLRM. docs/validation.md gives the cause of each of the wider ones.
_TOLERANCES = {
    "patients": (0.6, 3.5),
    "duration_months": (0.3, 1.7),
    "imbalance": (0.4, 0.5),
    "allocation_imbalance": (0.1, 0.2),
    "correct_obd_margin_pct": (3.0, 7.5),
    "correct_obd_utility_pct": (1.6, 5.5),
    "stage1": (0.8, 3.5),
    "obd_carried_forward_pct": (1.6, 7.5),
}


def _against(file: str, *plans: str) -> Iterator[Check]:
    found = {
        (figure.design, figure.scenario, figure.metric): figure.value
        for name in plans
        for figure in runner.simulate(presets()[name], runner.cores())
    }
    for row in reference(file):
        design, scenario, metric = key = row["design"], row["scenario"], row["metric"]
        boin, blrm = _TOLERANCES.get(metric) or _TOLERANCES[metric.split("_")[0]]
        case = f"{design}, scenario {scenario}: {label(metric)}"
        yield within(
            case, [float(row["value"])], [found.get(key)], boin if "BOIN" in design else blrm
        )


_PAPER = "Zhao, Liu, Lin and Yuan, “BARD: A seamless two-stage dose optimization design”"
SUITES = (
    Suite(
        "Simulations with five doses",
        f"{_PAPER}, Tables 4 and S2; 30,000 trials a scenario",
        partial(_against, "paper-results.csv", "paper-boin", "paper-blrm-24", "paper-blrm-27"),
    ),
    Suite(
        "Simulations with three doses",
        f"{_PAPER}, Table S6; 30,000 trials a scenario",
        partial(_against, "paper-results-three-doses.csv", "paper-three-doses"),
    ),
)
