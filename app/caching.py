"""Remembering answers whose size turns on the input, within a number of bytes."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached
from cachetools.keys import hashkey

Function = TypeVar("Function", bound=Callable[..., Any])


def kept(
    megabytes: int, size_of: Callable[[Any], int], key: Callable[..., Any] = hashkey
) -> Callable[[Function], Function]:
    """As `lru_cache`. `size_of` an answer allows for its arguments too, which are kept with it."""

    def decorate(function: Function) -> Function:
        answers: LRUCache[Any, Any] = LRUCache(megabytes * 1024 * 1024, size_of)
        return cast(Function, cached(answers, key, lock=threading.Lock())(function))

    return decorate
