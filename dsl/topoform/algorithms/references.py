"""Teach Numba to pass a named tuple by address. By value, each call would copy every array's header."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)


class Reference(types.Type):  # type: ignore[misc]
    """The address of a named tuple on the stack. Its fields read as the tuple's do."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(Reference)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    """Numba's data model of a `Reference`: a pointer to the tuple."""

    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    """Tells Numba the type of each field of a `Reference`."""

    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    """Emit the machine code that loads one field through a `Reference`."""
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name)))


def lower_as_address(function: Any) -> None:
    """Make compiled calls of `function` copy their argument to the caller's stack, and give its address."""
    type_callable(function)(lambda context: lambda target: Reference(target))
    lower_builtin(function, types.BaseNamedTuple)(
        lambda context, builder, signature, arguments: cgutils.alloca_once_value(builder, arguments[0])
    )
