"""Compiles a loop once, and keeps it on disk for every process."""

import atexit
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
from app.engine.base.compiler.steps import LoopCompiler
from app.engine.version import source_hash

_Function = Callable[..., None]
_CONFIGURING = Lock()
_loops: dict[str, _Function] = {}


def compiled(loop: _Function, name: str, arguments: tuple[Any, ...]) -> _Function:
    """Loaded, or compiled if this is its first use. The name must tell the arguments' types."""
    if name not in _loops:
        # A folder and a lock for each: numba's index is not safe from two writers.
        folder = cache_folder() / name
        folder.mkdir(exist_ok=True)
        with FileLock(folder / "lock"):
            if name not in _loops:
                _loops[name] = _compile(loop, folder, arguments)
    return _loops[name]


def is_begun(name: str) -> bool:
    """Whether any process has compiled it, or is doing so."""
    return name in _loops or (cache_folder() / name).exists()


class _SameForEveryCopy(UserProvidedCacheLocator):  # type: ignore[misc]
    """The folder is named for the sources, so where they are installed does not matter."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


def _compile(loop: _Function, folder: Path, arguments: tuple[Any, ...]) -> _Function:
    # numba has these only as global settings, which it reads when the function is wrapped.
    config, locator = numba.config, f"{__name__}.{_SameForEveryCopy.__name__}"
    with _CONFIGURING:
        usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), locator
        made = numba.njit(nogil=True, cache=True, pipeline_class=LoopCompiler, **OPTIONS)(loop)
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual
    made.compile(tuple(numba.typeof(argument) for argument in arguments))
    made.disable_compile()
    return made  # type: ignore[no-any-return]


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
