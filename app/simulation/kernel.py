"""The compiled loop over trials, and its cache on disk."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from filelock import FileLock
from numba.core.caching import UserProvidedCacheLocator
from platformdirs import user_cache_path

from app.engine.base.compiled import OPTIONS
from app.engine.rules.base import Rule
from app.engine.version import source_hash
from app.simulation.course import Room, Setup
from app.simulation.measures import measure, measure_best
from app.simulation.percentiles import count_trial
from app.simulation.sums import Sums, mark_batch
from app.simulation.trial import run_trial

_CONFIGURING = Lock()
_kernels: dict[str, Callable[..., None]] = {}


def _run_trials(rule: Rule, setup: Setup, arrays: Any, first: int, count: int, into: Sums) -> None:
    courses, stages, arms, arrivals, patients, queue, members = arrays
    room = Room(courses[0], stages[0], arms[0], arrivals[0], patients, queue, members)
    number, end = first, first + count
    while number < end:
        batch = number // into.batch_size
        batch_end = min(end, (batch + 1) * into.batch_size)
        for trial in range(number, batch_end):
            run_trial(rule, setup, room, trial, None)
            measure(setup, room, into.totals)
            measure_best(rule, setup, room, into.totals)
            count_trial(into.histograms, room.course)
        mark_batch(into, batch)
        number = batch_end


def kernel_for(*arguments: Any) -> Callable[..., None]:
    """`_run_trials` for these arguments: loaded, or compiled if this is its first use."""
    kind = _kind(arguments[:2])
    if kind not in _kernels:
        # A folder and a lock for each kind: numba's index is not safe from two writers.
        digest = hashlib.sha256(kind.encode()).hexdigest()[:8]
        folder = cache_folder() / f"{type(arguments[0]).__name__}-{digest}"
        folder.mkdir(exist_ok=True)
        with FileLock(folder / "lock"):
            if kind not in _kernels:
                _kernels[kind] = _compile(folder, arguments)
    return _kernels[kind]


def _kind(value: object) -> str:
    """The named tuples inside a value. A part that is None is not compiled."""
    if not isinstance(value, tuple):
        return ""
    parts = (f"{place}{kind}" for place, part in enumerate(value) if (kind := _kind(part)))
    return f"{type(value).__name__}({','.join(parts)})"


class _SameForEveryCopy(UserProvidedCacheLocator):  # type: ignore[misc]
    """The folder is named for the sources, so where they are installed does not matter."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


def _compile(folder: Path, arguments: tuple[Any, ...]) -> Callable[..., None]:
    # numba has these only as global settings, which it reads when the function is wrapped.
    config, locator = numba.config, f"{__name__}.{_SameForEveryCopy.__name__}"
    with _CONFIGURING:
        usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), locator
        kernel = numba.njit(nogil=True, cache=True, **OPTIONS)(_run_trials)
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual
    kernel.compile(tuple(numba.typeof(argument) for argument in arguments))
    kernel.disable_compile()
    return kernel  # type: ignore[no-any-return]


@cache
def cache_folder() -> Path:
    """Named for the sources, since numba would not notice an edit to a rule in another file."""
    home = Path(os.environ.get("BARD_CACHE_DIR") or user_cache_path("bard"))
    folder = home / f"kernels-{source_hash('engine', 'simulation')[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="bard-kernels-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
