"""Compiles every loop that the tests run. One process does it quickest, as they share parts."""

import gc
from random import Random

from app.simulation import runner
from tests.engine.builders import design
from tests.simulation.plans import EVERY_KIND, plan, varied_design

if __name__ == "__main__":
    gc.set_threshold(50_000)
    runner.warm_up()
    for kind in EVERY_KIND:
        runner.prepare(plan(varied_design(kind, Random(0))))
    runner.prepare(plan(design(randomization={"site_weight": 1})))
