"""Functions that only kernels call, compiled at a fraction of Numba's usual cost.

Numba would optimise each one and make machine code of it, only to do both again in its caller. It
would also spell out every array of a named tuple at every call. Here a subroutine stays raw LLVM
code until a kernel links it, and gets named tuples by reference.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

# Not the result, an exception, or a member of an array.
_PARAMETER = re.compile(r"arg\.\w+")
# For features of the language that kernels do without.
_IDLE_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
}


class Reference(types.Type):
    def __init__(self, whole: Any) -> None:
        self.whole = whole
        # A short name, since it goes into every symbol and is hashed at every step of typing.
        digest = hashlib.sha256(whole.name.encode()).hexdigest()[:12]
        super().__init__(f"{whole.instance_class.__name__}{digest}")

    def field(self, name: str) -> Any:
        return _referred(self.whole.types[self.whole.fields.index(name)])


@cache
def _referred(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.NamedTuple) else types.unliteral(kind)


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name) if name in kind.whole.fields else None


@lower_getattr_generic(Reference)
def _get_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, kind.whole.fields.index(name))
    return field if isinstance(kind.field(name), Reference) else builder.load(field)


class _Flags(compiler.Flags):
    """They are part of a key that typing looks up all the time, and Numba's are slow to compare."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _RawLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # Nothing writes to a tuple, so its fields need not be read again after each store.
        for function in module.functions:
            for argument in function.args:
                pointee = getattr(argument.type, "pointee", None)
                if isinstance(pointee, ir.LiteralStructType) and _PARAMETER.fullmatch(
                    argument.name
                ):
                    argument.add_attribute("noalias")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # The wrapper that unpacks Python's arguments is long, and not worth optimising.
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    _optimize_functions = _RawLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        """Once. Numba's first pass serves to prune reference counts, and kernels have none."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def subroutine(function: Any, options: dict[str, Any], inline: bool) -> Any:
    """`function` may be a dict of them, by the class of the first argument."""
    compiled: dict[tuple[Any, ...], Any] = {}

    def resolve(typing_context: Any, *given: Any) -> Any:
        kinds = tuple(map(_referred, given))
        if kinds not in compiled:
            own = function if callable(function) else function[kinds[0].whole.instance_class]
            compiled[kinds] = _compile(own, kinds, options | {"forceinline": inline})
        result = compiled[kinds]

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = cgutils.unpack_tuple(builder, packed[0], len(given))
            for number, (own, wanted) in enumerate(zip(given, kinds, strict=True)):
                if isinstance(wanted, Reference) and not isinstance(own, Reference):
                    values[number] = cgutils.alloca_once_value(builder, values[number])
            context.add_linking_libs([result.library])
            return context.call_internal_no_propagate(
                builder, result.fndesc, result.signature, values
            )[1]

        arguments = types.StarArgTuple.from_types([types.unliteral(kind) for kind in given])
        return result.signature.return_type(arguments), generate

    resolve.__name__ = getattr(function, "__name__", "by_kind")
    return intrinsic(resolve)


def _compile(function: Callable[..., Any], kinds: tuple[Any, ...], options: dict[str, Any]) -> Any:
    flags, context = _Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _RawLibrary(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context,
        context,
        function,
        kinds,
        None,
        flags,
        {},
        library,
        pipeline_class=_LeanCompiler,
    )
