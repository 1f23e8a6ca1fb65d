"""One source, two speeds: what lets a rule be plain Python live and machine code in a simulation.

Compiled code allocates nothing. A `notes` argument is None there, and numba drops every
`if notes is not None` block before typing it, so such a block may call any Python.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import overload_method, register_jitable
from numpy.typing import NDArray

from app.engine.base.parts import PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Two sums that differ by less than this are equal but for rounding.
ROUNDING = 1e-9

# Without the runtime there is no reference counting, which would cost more than the rules do.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OF_A_PART = {"pipeline_class": PartCompiler, **OPTIONS}


def jitable(function: Function) -> Function:
    """Leave the function as it is, and let compiled code inline it."""
    return cast(Function, register_jitable(forceinline=True, **_OF_A_PART)(function))


def jitable_apart(function: Function) -> Function:
    """As `jitable`, for a long function: one copy is compiled, whoever calls it."""
    # Unless it is said, numba takes the caller's choice.
    return cast(Function, register_jitable(forceinline=False, **_OF_A_PART)(function))


def jitable_methods(protocol: Class) -> Class:
    """Let compiled code call a protocol's methods on any named tuple that has them."""
    for name, member in vars(protocol).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            _register_method(name, inspect.signature(member))
    return protocol


def _register_method(name: str, signature: inspect.Signature) -> None:
    def choose(value: Any, *arguments: Any) -> Any:
        return getattr(value.instance_class, name, None)

    choose.__signature__ = signature  # type: ignore[attr-defined]
    options = {"forceinline": True, **_OF_A_PART}
    overload_method(types.BaseNamedTuple, name, jit_options=options)(choose)
