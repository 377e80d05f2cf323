"""Speed-ups that rely on Numba's internals. They change no result, and `compiled` can omit them.

`inner_kernel` shortens compilation. By default Numba optimises each kernel and generates its
machine code, then does both again in every kernel that calls it, and once more for each constant
argument.

`by_reference` shortens calls. Numba passes a tuple field by field, which for the decoder's tables
is about 200 words per call. A reference is one word, and has the same attributes.
"""

import copy
from collections.abc import Callable
from typing import Any

import numba
from llvmlite.ir import LiteralStructType  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)

# Kernels allocate nothing, so they need no reference counting, which would take most of their time.
OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


def inner_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a kernel that becomes machine code only inside the entry points that call it."""
    options |= {"no_cpython_wrapper": True, "no_rewrites": True, "pipeline_class": _InnerCompiler}
    dispatcher = numba.njit(**OPTIONS, **options)(function)
    specialise = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: specialise(
        [_widest(argument) for argument in arguments], keywords
    )
    return dispatcher


def _widest(argument: Any) -> Any:
    """Widen a literal or a narrow signed integer type, so that one compilation serves all."""
    plain = numba.types.unliteral(argument)
    return numba.intp if isinstance(plain, numba.types.Integer) and plain.signed else plain


class _InnerCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        generator = copy.copy(self.state.targetctx.codegen())
        generator.set_env = lambda *_: None  # It would write to machine code, and there is none.
        self.state.library = _InnerLibrary(generator, function.__qualname__)
        return super().compile_extra(function)


class _InnerLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"reference_{self.target.instance_class.__name__}", ()


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    _advise_compiler(context, builder.function)
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    is_nested = isinstance(reference.target[index], types.BaseNamedTuple)
    return field if is_nested else builder.load(field)


def _advise_compiler(context: Any, function: Any) -> None:
    # The kernels' inner loops run two or three times, so unrolling them does not pay.
    function.attributes.add("optsize")
    # A tuple is immutable, so its fields need not be reloaded after each write to an array.
    for argument in function.args:
        if argument.name.startswith("arg.") and _points_to_tuple(argument.type):
            argument.add_attribute("noalias")
            argument.attributes.dereferenceable = context.get_abi_sizeof(argument.type.pointee)


def _points_to_tuple(llvm_type: Any) -> bool:
    """Detect a reference. Arrays arrive as pointers to numbers or bytes, not to structs."""
    return isinstance(getattr(llvm_type, "pointee", None), LiteralStructType)


@intrinsic
def by_reference(_: Any, value: Any) -> Any:
    """Return a reference to `value`, which is valid until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(value)(value), generate
