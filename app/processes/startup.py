"""A quicker start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """What is loaded at the start stays to the end, so no time is spent seeking garbage in it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        # A full search of a large trial's objects would stop every thread, for tenths of a second.
        gc.set_threshold(50_000)
        gc.enable()
