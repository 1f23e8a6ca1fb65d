"""One source, two speeds: what lets a rule be plain Python live and machine code in a simulation.

Compiled code allocates nothing. A `notes` argument is None there, and numba drops every
`if notes is not None` block before typing it, so such a block may call any Python.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import overload, overload_method, register_jitable
from numpy.typing import NDArray

from app.engine.base.compiler.packed import Fields
from app.engine.base.compiler.steps import PartCompiler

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


def jitable_if(trait: str) -> Callable[[Function], Function]:
    """For a step that only some rules need. For the others it does nothing, and is not compiled.

    The rule is the first argument, and `trait` names a flag of its class.
    """

    def decorate(function: Function) -> Function:
        @wraps(function)
        def step(*arguments: Any) -> None:
            if getattr(arguments[0], trait):
                function(*arguments)

        def choose(*arguments: Any) -> Any:
            return function if getattr(arguments[0].instance_class, trait) else _nothing

        overload(step, jit_options={"forceinline": True, **_OF_A_PART}, strict=False)(choose)
        return cast(Function, step)

    return decorate


def _nothing(*arguments: Any) -> None:
    pass


def jitable_unless_off(*settings: str, answer: Any = None) -> Callable[[Function], Function]:
    """As `jitable`. A loop that has all these settings off takes `answer`, and compiles no more.

    So that must be what the function would give, or it must never be called with them off.
    """

    def decorate(function: Function) -> Function:
        def choose(*arguments: Any) -> Any:
            is_off = any({*settings} <= getattr(each, "off", set()) for each in arguments)
            return (lambda *arguments: answer) if is_off else function

        overload(function, jit_options={"forceinline": True, **_OF_A_PART}, strict=False)(choose)
        return function

    return decorate


def compiled_as(twin: Callable[..., Any], **options: Any) -> Callable[[Function], Function]:
    """Let compiled code call `twin` in place of the function. For arithmetic, never for a rule."""

    def decorate(function: Function) -> Function:
        settings = {"forceinline": True, **_OF_A_PART, **options}
        overload(function, jit_options=settings, strict=False)(lambda *arguments: twin)
        return function

    return decorate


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
    for kind in (types.BaseNamedTuple, Fields):
        overload_method(kind, name, jit_options=options, strict=False)(choose)
