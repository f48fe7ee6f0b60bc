"""A family of the spec as a CVXPY vector that is indexed by the user's ids."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cvxpy.atoms.affine.wraps import Wrap

from topoform.errors import UsageError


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
        return (self.args[0][position] for position in range(self.size))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return self.args[0][key]
        asked = tuple(map(_text, key if isinstance(key, tuple) else (key,)))
        if asked not in self._positions:
            fix = (
                f"`keys()` lists those that it has, such as {self._keys[0]!r}"
                if self._keys
                else "it is empty"
            )
            raise UsageError(f"`{self._family}` has no entry for [{', '.join(asked)}]", help=fix)
        return self.args[0][self._positions[asked]]


def family_expression(name: str, vector: Any, slots: Sequence[Sequence[Any]], edges: Sequence[int]) -> Any:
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
    return FamilyExpression(vector, name, positions, [key[0] if len(key) == 1 else key for key in keys])


def _text(part: Any) -> str:
    """Write an id or a number as text, so that 2, 2.0 and "2" name one entry."""
    return str(int(part)) if isinstance(part, float) and part.is_integer() else str(part)
