"""Whole trials a second under each escalation rule, on one core, beside plain BARD-BOIN.

    .venv/bin/python benchmarks/rules.py

Each design is BARD-BOIN with another rule, in the paper's scenario 2, with both stages. Every
design is run once in each round, from an empty memo, and a ratio is the median of the rounds'.
"""

import os
import tempfile
from typing import Any

from simulation import scenario_2, seconds, spread

from app.engine.rules import RULES
from app.simulation import runner
from app.simulation.plan import Plan

ROUNDS = 7
_CRM = {"method": "crm", "target": 0.25, "skeleton": [0.05, 0.12, 0.25, 0.4, 0.55]}
# The trials of a round, and what differs from BARD-BOIN.
DESIGNS: dict[str, tuple[int, dict[str, Any]]] = {
    "BOIN": (100_000, {}),
    "TITE-BOIN": (100_000, {"pending": {}}),
    "TITE-keyboard": (100_000, {"pending": {}, "rule": RULES["keyboard"].example}),
    "TITE-CRM": (5000, {"pending": {}, "rule": _CRM}),
    "TITE-BLRM": (300, {"pending": {}, "rule": {"method": "blrm", "reference_dose": 50}}),
    "BOIN12": (100_000, {"rule": RULES["boin12"].example}),
    "EffTox": (300, {"rule": RULES["efftox"].example}),
}


def plan_of(trials: int, changes: dict[str, Any]) -> Plan:
    plan = scenario_2("paper-boin", trials).model_dump()
    plan["designs"][0]["escalation"] |= changes
    return Plan.model_validate(plan)


def our_rate(plan: Plan) -> float:
    """Each run has a new thread, and so an empty memo of posteriors."""
    runner.prepare(plan)
    return plan.trials / seconds(lambda: runner.simulate(plan))


def main() -> None:
    plans = {name: plan_of(*design) for name, design in DESIGNS.items()}
    plans["BOIN, recommended settings"] = scenario_2("recommended", 100_000)
    with tempfile.TemporaryDirectory() as cache:
        # So that each design has its leanest loop, whatever was compiled before.
        os.environ["BARD_CACHE_DIR"] = cache
        rounds = [{name: our_rate(plan) for name, plan in plans.items()} for _ in range(ROUNDS)]
    for name in plans:
        rates, shares = zip(
            *((each[name], each[name] / each["BOIN"]) for each in rounds), strict=True
        )
        print(
            f"{name}: {spread(list(rates), 0)} trials a second, {spread(list(shares), 3)} of BOIN's"
        )


if __name__ == "__main__":
    main()
