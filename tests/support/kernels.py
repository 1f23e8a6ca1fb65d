"""Compiles every loop that the tests run. One process does it quickest, as they share parts."""

import gc
from random import Random

from app.simulation import kernel, runner
from tests.engine.builders import design
from tests.simulation.plans import EVERY_KIND, plan, varied_design

if __name__ == "__main__":
    gc.set_threshold(50_000)
    designs = [varied_design(kind, Random(0)) for kind in EVERY_KIND]
    designs.append(design(randomization={"site_weight": 1}))
    loops = [
        runner.new_loop([plan(each)], runner.Chunk(0, 0, 0, 0), kernel.NOTHING) for each in designs
    ]
    # So that a test waits for one of these, and compiles no leaner one.
    for loop in loops:
        (kernel.cache_folder() / loop.name).mkdir(exist_ok=True)
    runner.warm_up()
    for loop in loops:
        loop.prepare()
