"""The simulator's speed on one core, in turn with another checkout of BARD and with its peers.

    .venv/bin/python benchmarks/simulation.py [--beside PATH] [--peer NAME=COMMAND ...]

The other checkout runs on this one's libraries. A peer's command is given a number of trials of the
paper's scenario 2, and prints its seconds last. bfboin is run too, if Rscript finds it.

Times are by the wall clock. A shared machine's speed drifts, so everything compared is run once in
each of several rounds, and a ratio is the median of the rounds' ratios.
"""

import argparse
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from app.simulation import runner
from app.simulation.files import presets, write_plan
from app.simulation.plan import Plan

ROOT = Path(__file__).resolve().parents[1]
FIRST_STARTS = 3
PEER_TRIALS = 50_000
Rate = Callable[[], float]


def scenario_2(preset: str, trials: int, **changes: object) -> Plan:
    plan = presets()[preset]
    design = plan.designs[0].model_copy(update=changes)
    chosen = {"designs": (design,), "scenarios": plan.scenarios[1:2], "trials": trials}
    return plan.model_copy(update=chosen)


def our_plans() -> dict[str, Plan]:
    stage1 = {"randomization": None, "factors": ()}
    return {
        "BARD-BOIN": scenario_2("paper-boin", 100_000),
        "Its stage 1": scenario_2("paper-boin", 100_000, **stage1),
        "Its escalation alone": scenario_2("paper-boin", 100_000, **stage1, backfill=None),
        "BARD-BLRM": scenario_2("paper-blrm-24", 30_000),
    }


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def spread(values: list[float], digits: int) -> str:
    low, middle, high = (f"{pick(values):,.{digits}f}" for pick in (min, median, max))
    return f"{middle} ({low} to {high})"


def serve_timings() -> None:
    """Runs each plan that it is told of, on a new thread and so from an empty memo."""
    for line in sys.stdin:
        plan = our_plans()[line.strip()]
        runner.prepare(plan)
        print(plan.trials / seconds(partial(runner.simulate, plan, 1)), flush=True)


class Checkout:
    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.cache = root, Path(tempfile.mkdtemp(dir=folder))
        self.environment = os.environ | {"PYTHONPATH": str(root), "BARD_CACHE_DIR": str(self.cache)}

    def simulate(self, *arguments: str) -> float:
        """Run the command as a user would. Gives its peak memory in MB."""
        command = [sys.executable, "-m", "app", "simulate", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        child = subprocess.Popen(command, cwd=self.root, env=self.environment, **quiet)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

    def first_start(self) -> float:
        self.simulate("--help")  # Python's own compiled files are an installation's.
        shutil.rmtree(self.cache)
        return seconds(lambda: self.simulate("paper-boin", "--trials", "1000"))

    @contextmanager
    def timer(self) -> Iterator[Callable[[str], float]]:
        def rate(plan: str) -> float:
            print(plan, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, str(Path(__file__).resolve()), "--timer"]
        with subprocess.Popen(command, cwd=self.root, env=self.environment, **pipes) as child:
            yield rate


def peer_rate(command: list[str], trials: int) -> float:
    done = subprocess.run([*command, str(trials)], capture_output=True, text=True, check=True)
    return trials / float(done.stdout.split()[-1])


def bfboin() -> dict[str, Rate]:
    """After a short run, so that loading the package and R's own compiler are not timed."""
    probe = ["Rscript", "-e", "library(bfboin)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return {}
    scenario = scenario_2("paper-boin", 1).scenarios[0]
    call = (
        f"bfboin::get.oc.bf(ntrial = n, target = 0.25, p.true = c{scenario.dlt_rates}, "
        f"p.response.true = c{scenario.response_rates}, ncohort = 10, cohortsize = 3, "
        "n.earlystop = 9, n.cap = 12, three.plus.three = TRUE)"
    )
    script = (
        f"run <- function(n) system.time({call})[['elapsed']]; run(30); "
        "cat('\\n', run(as.integer(commandArgs(TRUE))))"
    )
    return {"bfboin": partial(peer_rate, ["Rscript", "-e", script], 150)}


def compare_first_starts(checkouts: list[Checkout]) -> None:
    rounds = [[each.first_start() for each in checkouts] for _ in range(FIRST_STARTS)]
    print(f"The first run, with nothing compiled: {spread([each[0] for each in rounds], 1)} s")
    if checkouts[1:]:
        print(f"  the other checkout: {spread([other for _, other in rounds], 1)} s")
        print(f"  ours takes {spread([ours / other for ours, other in rounds], 2)} of its time")


def compare_rates(checkouts: list[Checkout], peers: dict[str, Rate], count: int) -> None:
    with ExitStack() as stack:
        timers = [stack.enter_context(each.timer()) for each in checkouts]
        rates = dict(peers)
        for name in our_plans():
            for label, timer in zip((name, f"{name} (other)"), timers, strict=False):
                rates[label] = partial(timer, name)
        rounds = [{name: rate() for name, rate in rates.items()} for _ in range(count)]
    for name in rates:
        print(f"{name}: {spread([each[name] for each in rounds], 0)} trials a second")
        for other in (f"{name} (other)", *peers) if name in our_plans() else ():
            if other in rates:
                print(f"  {spread([each[name] / each[other] for each in rounds], 2)} × {other}")


def whole_machine(ours: Checkout, folder: Path) -> None:
    def table_4() -> None:
        for preset in ("paper-boin", "paper-blrm-24", "paper-blrm-27"):
            ours.simulate(preset)

    print(f"Table 4 on {runner.cores()} cores, as three commands: {seconds(table_4):.1f} s")
    for preset in ("paper-boin", "paper-blrm-24"):
        for trials in (100_000, 1_000_000):
            (path := folder / "plan.json").write_text(write_plan(scenario_2(preset, trials)))
            print(f"{preset}, {trials:,} trials: a peak of {ours.simulate(str(path)):.0f} MB")


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and its children, where the system allows it."""
    if sys.platform != "linux":
        yield
        return
    usual = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(usual)})
    yield
    os.sched_setaffinity(0, usual)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--beside", type=Path, metavar="PATH")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--rounds", type=int, default=15)
    asked = parser.parse_args()
    peers = bfboin()
    for name, command in (each.split("=", 1) for each in asked.peer):
        peers[name] = partial(peer_rate, shlex.split(command), PEER_TRIALS)
    print(f"{platform.platform()}, {runner.cores()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as name:
        roots = [ROOT, asked.beside.resolve()] if asked.beside else [ROOT]
        checkouts = [Checkout(root, Path(name)) for root in roots]
        with one_core():
            compare_first_starts(checkouts)
            compare_rates(checkouts, peers, asked.rounds)
        whole_machine(checkouts[0], Path(name))


if __name__ == "__main__":
    serve_timings() if sys.argv[1:] == ["--timer"] else main()
