"""A library function's entry: its signature, its description, and where its code is."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from topoform.language.check import types as ty
from topoform.language.check.signatures import Signature, parameters

# For arguments that mean the same wherever they stand.
_USUAL = {"graph": "a graph", "items": "a set", "value": "a number"}


@dataclass(frozen=True)
class Entry:
    """A function that specs can call. `run` takes the call's site, and then its arguments by name."""

    signature: Signature
    run: Callable[..., Any]


@dataclass
class Section:
    """Functions on one topic, in the order in which the reference lists them."""

    title: str
    entries: dict[str, Entry] = field(default_factory=dict)

    def add(
        self,
        home: str,
        form: str,
        gives: ty.Type | Callable[[Any], ty.Type],
        description: str,
        columns: Mapping[str, ty.Type] | None = None,
        /,
        **arguments: str,
    ) -> None:
        """Add the function `form`, such as `cut(graph: graph, nodes: nodes)`.

        Its code is in the module `home` of `topoform.library`. `gives` is its type, or works that out from
        the types of the arguments. With `columns`, it gives a set of new ids that have those columns.
        `description` and `arguments` are Markdown, for editors and the reference.
        """
        name, _, takes = form.removesuffix(")").partition("(")
        wanted = parameters(takes)
        if unknown := arguments.keys() - {parameter.name for parameter in wanted}:
            raise ValueError(f"`{name}` has no argument `{unknown.pop()}` to describe")
        described = tuple(replace(p, description=(_USUAL | arguments).get(p.name, "")) for p in wanted)
        returns = (lambda _: gives) if isinstance(gives, ty.Type) else gives
        is_term = home == "functions.convex"
        signature = Signature(described, returns, columns, gives == ty.CONSTRAINT, description, is_term)
        self.entries[name] = Entry(signature, _loaded_on_first_use(home, name.replace(" ", "_")))


def _loaded_on_first_use(home: str, name: str) -> Callable[..., Any]:
    def run(*arguments: Any, **keywords: Any) -> Any:
        module = import_module(f"topoform.library.{home}")
        function = getattr(module, f"{name}_", None) or getattr(module, name)  # `next_` is `next`
        return function(*arguments, **keywords)

    return run
