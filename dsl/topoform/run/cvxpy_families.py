"""A family of the spec as a CVXPY vector that is indexed by the user's ids."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.logic import LogicExpression
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

from topoform.errors import UsageError


class BinaryExpression(Wrap, LogicExpression):  # type: ignore[misc]
    """An expression that is 0 or 1 in every plan, which CVXPY's logic atoms take as they take each other."""

    def validate_arguments(self) -> None:
        """Accept any expression, as the spec's own bounds make it binary."""

    def copy(self, args: Sequence[Any] | None = None, id_objects: Any = None) -> Any:
        return BinaryExpression((args or self.args)[0])

    def name(self) -> str:
        return str(self.args[0].name())


class FamilyExpression(Wrap):  # type: ignore[misc]
    """A vector with an entry for each of `keys()`. CVXPY's atoms take it as any other expression."""

    def __init__(
        self, vector: Any, name: str, positions: dict[tuple[str, ...], int], keys: list[Any]
    ) -> None:
        self._family, self._positions, self._keys = name, positions, keys
        super().__init__(vector)

    def copy(self, args: Sequence[Any] | None = None, id_objects: Any = None) -> Any:
        """Return the bare vector. CVXPY's reductions copy each atom, and its back ends know only its own."""
        return (args or self.args)[0]

    def name(self) -> str:
        return self._family

    def keys(self) -> list[Any]:
        """List the ids, or tuples of them, in the order of the vector."""
        return list(self._keys)

    def __iter__(self) -> Any:
        return map(self._part, range(self.size))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return self._part(key)
        asked = tuple(map(_text, key if isinstance(key, tuple) else (key,)))
        if asked not in self._positions:
            fix = (
                f"`keys()` lists those that it has, such as {self._keys[0]!r}"
                if self._keys
                else "it is empty"
            )
            raise UsageError(f"`{self._family}` has no entry for [{', '.join(asked)}]", help=fix)
        return self._part(self._positions[asked])

    def _part(self, positions: int | slice) -> Any:
        return self.args[0][positions]


class BinaryFamily(FamilyExpression, BinaryExpression):
    """A family of binaries. CVXPY's logic atoms take it, and each of its entries."""

    copy = BinaryExpression.copy

    def _part(self, positions: int | slice) -> Any:
        return BinaryExpression(self.args[0][positions])


def _unwrapped(expression: Any, arguments: Sequence[Any], **context: Any) -> tuple[Any, list[Any]]:
    return arguments[0], []


# The wrapper must outlast CVXPY's copies of the logic atoms around it, and go when those are reduced.
CANON_METHODS.update(dict.fromkeys((BinaryExpression, BinaryFamily), _unwrapped))


def family_expression(
    name: str, vector: Any, slots: Sequence[Sequence[Any]], edges: Sequence[int], is_binary: bool
) -> Any:
    """Wrap a CVXPY vector so that the family's keys index it.

    `slots` hold each part of the keys. A slot at one of `edges` and the next are the ends of an edge,
    which may be given in either order.
    """
    keys = list(zip(*slots, strict=True))
    positions = {tuple(map(_text, key)): position for position, key in enumerate(keys)}
    for end in edges:
        positions |= {
            (*key[:end], key[end + 1], key[end], *key[end + 2 :]): position
            for key, position in positions.items()
        }
    kind = BinaryFamily if is_binary else FamilyExpression
    return kind(vector, name, positions, [key[0] if len(key) == 1 else key for key in keys])


def _text(part: Any) -> str:
    """Write an id or a number as text, so that 2, 2.0 and "2" name one entry."""
    return str(int(part)) if isinstance(part, float) and part.is_integer() else str(part)
