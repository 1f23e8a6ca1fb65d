"""The simulator's speed and memory, beside two R packages where they are installed.

    .venv/bin/python benchmarks/simulation.py

Times are by the wall clock. A shared machine's speed drifts, so everything compared is run once in
each of several rounds, and a ratio is the median of the rounds' ratios.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from app.simulation import runner
from app.simulation.files import presets, write_plan
from app.simulation.plan import Plan

ROUNDS = 15
TABLE_4 = ("paper-boin", "paper-blrm-24", "paper-blrm-27")
RATIOS = (
    ("BARD-BOIN", "bfboin"),
    ("BARD-BOIN", "simFastBOIN"),
    ("Its stage 1 alone", "bfboin"),
    ("Its escalation alone", "simFastBOIN"),
    ("BARD-BLRM", "bfboin"),
    ("BARD-BOIN on two cores", "BARD-BOIN"),
)


def scenario_2(preset: str, trials: int, **changes: object) -> Plan:
    plan = presets()[preset]
    design = plan.designs[0].model_copy(update=changes)
    chosen = {"designs": (design,), "scenarios": plan.scenarios[1:2], "trials": trials}
    return plan.model_copy(update=chosen)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def our_rate(plan: Plan, jobs: int = 1) -> float:
    """Each run has new threads, and so an empty memo of posteriors."""
    runner.prepare(plan)
    return plan.trials / seconds(lambda: runner.simulate(plan, jobs))


def peer_rate(package: str, call: str, trials: int) -> float | None:
    """After a short run, so that loading the package and R's own compiler are not timed."""
    script = (
        f"if (!requireNamespace('{package}', quietly = TRUE)) quit(status = 3); "
        f"run <- function(n) system.time({package}::{call})[['elapsed']]; "
        f"run({trials // 5}); cat('\\n', run({trials}))"
    )
    if shutil.which("Rscript") is None:
        return None
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
    if done.returncode == 3:
        return None
    done.check_returncode()
    return trials / float(done.stdout.split()[-1])


def peers() -> dict[str, float | None]:
    scenario = scenario_2("paper-boin", 1).scenarios[0]
    dlts, responses = f"c{scenario.dlt_rates}", f"c{scenario.response_rates}"
    with_backfill = (
        f"get.oc.bf(ntrial = n, target = 0.25, p.true = {dlts}, p.response.true = {responses}, "
        "ncohort = 10, cohortsize = 3, n.earlystop = 9, n.cap = 12, three.plus.three = TRUE)"
    )
    without = (
        f"sim_boin(n_trials = n, target = 0.25, p_true = {dlts}, n_cohort = 10, cohort_size = 3, "
        "n_earlystop = 9)"
    )
    return {
        "bfboin": peer_rate("bfboin", with_backfill, 250),
        "simFastBOIN": peer_rate("simFastBOIN", without, 30_000),
    }


def bard_simulate(*arguments: str) -> float:
    """Run the command as a user would. Gives its peak memory in MB."""
    command = [sys.executable, "-m", "app", "simulate", *arguments, "--format", "csv"]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def peak_memory(preset: str, trials: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.json")
        path.write_text(write_plan(scenario_2(preset, trials)), "utf-8")
        return bard_simulate(str(path), "--jobs", "2")


def one_round() -> dict[str, float]:
    rates = {name: rate for name, rate in peers().items() if rate}
    rates["BARD-BOIN"] = our_rate(scenario_2("paper-boin", 300_000))
    stage1 = {"randomization": None, "factors": ()}
    rates["Its stage 1 alone"] = our_rate(scenario_2("paper-boin", 300_000, **stage1))
    rates["Its escalation alone"] = our_rate(
        scenario_2("paper-boin", 300_000, **stage1, backfill=None)
    )
    rates["BARD-BOIN on two cores"] = our_rate(scenario_2("paper-boin", 600_000), 2)
    rates["BARD-BLRM"] = our_rate(scenario_2("paper-blrm-24", 30_000))
    return rates


def table_4() -> None:
    for preset in TABLE_4:
        bard_simulate(preset, "--jobs", "2")


def spread(values: list[float], digits: int) -> str:
    low, middle, high = (f"{pick(values):,.{digits}f}" for pick in (min, median, max))
    return f"{middle} ({low} to {high})"


def compare() -> None:
    rounds = [one_round() for _ in range(ROUNDS)]
    for name in rounds[0]:
        print(f"{name}: {spread([each[name] for each in rounds], 0)} trials a second")
    for first, second in RATIOS:
        if second in rounds[0]:
            ratios = [each[first] / each[second] for each in rounds]
            print(f"{first} against {second}: {spread(ratios, 2)} times")
        else:
            print(f"{second} is not installed")


def main() -> None:
    print(f"{platform.platform()}, {runner.cores()} cores, Python {platform.python_version()}")
    # Compiled elsewhere and first: a child's peak memory is never less than its parent's was.
    for preset in ("paper-boin", "paper-blrm-24"):
        bard_simulate(preset, "--trials", "1")
        peaks = [f"{peak_memory(preset, n):.0f} MB at {n:,} trials" for n in (100_000, 1_000_000)]
        print(f"{presets()[preset].designs[0].name}, peak memory:", ", ".join(peaks))
    compare()
    tables = [seconds(table_4) for _ in range(3)]
    print(f"All of Table 4 on two cores, as three commands: {spread(tables, 1)} seconds")


if __name__ == "__main__":
    main()
