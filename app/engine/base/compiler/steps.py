"""numba's compiler, with only the steps that the simulator's loop needs.

numba would optimize each part of the loop and make machine code for it, and again inside each
caller. Here a part is only translated, and the whole is optimized once. This rests on numba's
internals: hence the pin.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any, ClassVar

from numba.core import types
from numba.core.analysis import dead_branch_prune
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.ir_utils import build_definitions
from numba.core.rewrites import rewrite_registry
from numba.core.ssa import reconstruct_ssa
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import (
    NativeLowering,
    NoPythonBackend,
    NopythonTypeInference,
    PreLowerStripPhis,
)
from numba.core.typing import BaseContext
from numba.core.untyped_passes import FixupArgs, TranslateByteCode

from app.engine.base.compiler.addresses import Direct

_Function: Any = types.BaseFunction


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link_into(self, module: Any, linkage: str) -> None:
        """Adds all that this calls, however indirectly."""
        own = {function.name for function in module.functions if not function.is_declaration}
        called = list(dict.fromkeys(self._linking_libraries))
        for library in called:
            module.link_in(library._final_module, preserve=True)
            called += (each for each in library._linking_libraries if each not in called)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = linkage


class _Part(_Library):
    """Intermediate code for the loop to link. It has no address, and needs no environment."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba's own compiler builds."""
        module = self._codegen.create_library(self.name)._final_module
        whole = _Library(self._codegen, self.name)
        whole.add_linking_library(self)
        whole._link_into(module, "linkonce_odr")
        return module


class _Loop(_Library):
    def finalize(self) -> None:
        self._link_into(self._final_module, "internal")
        passes, builder = self._codegen._module_pass_manager(opt=2, slp_vectorize=True)
        passes.run(self._final_module, builder)
        self._finalize_final_module()


class _Lowering(NativeLowering):  # type: ignore[misc]
    lowering_class = Direct


class PartCompiler(Compiler):  # type: ignore[misc]
    library: ClassVar[type[_Library]] = _Part

    def _compile_bytecode(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.type_annotation = None
        with ConfigStack().enter(state.flags.copy()):
            TranslateByteCode().run_pass(state)
            FixupArgs().run_pass(state)
            dead_branch_prune(state.func_ir, state.args)
            rewrite_registry.apply("before-inference", state)
            state.func_ir = reconstruct_ssa(state.func_ir)
            state.func_ir._definitions = build_definitions(state.func_ir.blocks)
            for step in NopythonTypeInference, PreLowerStripPhis, _Lowering, NoPythonBackend:
                step().run_pass(state)
        return state.cr


class LoopCompiler(PartCompiler):
    library = _Loop

    def _compile_bytecode(self) -> Any:
        # numba's lock keeps any other compiling out meanwhile.
        usual = _Function.get_call_type, BaseContext.resolve_getattr
        _Function.get_call_type, BaseContext.resolve_getattr = _call_type, _attribute_type
        try:
            return super()._compile_bytecode()
        finally:
            _Function.get_call_type, BaseContext.resolve_getattr = usual


_attribute_type = cache(BaseContext.resolve_getattr)
_work_out_call = _Function.get_call_type
_calls: dict[Any, Any] = {}


def _call_type(function: Any, context: Any, arguments: Any, named: Any) -> Any:
    """numba would work it out afresh for every `+` and every call, several times over."""
    key = function, (*arguments,), (*named.items(),), str(ConfigStack().top().fastmath)
    if key not in _calls:
        signature = _work_out_call(function, context, arguments, named)
        _calls[key] = signature, function._impl_keys[signature.args]
    signature, implementation = _calls[key]
    function._impl_keys[signature.args] = implementation
    return signature
