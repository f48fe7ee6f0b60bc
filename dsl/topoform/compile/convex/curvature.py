"""The error for a term that the data shows to be held against its curvature."""

from __future__ import annotations

from topoform.compile.logic.definitions import definitions_of
from topoform.compile.model import Model
from topoform.errors import Span, SpecError
from topoform.language.check.curvature import wrong_direction


def curvature_error(model: Model, span: Span, is_convex: bool, column: int) -> SpecError:
    """Word the error for the term at `span`, and name the rule or the goal that holds its column wrongly."""
    sign = 1.0 if is_convex else -1.0
    if model.cost()[column] * sign < 0:
        return wrong_direction(span, is_convex, "the goal")
    for block in model.row_blocks:
        entries = block.matrix.data[block.matrix.indices == column] * sign
        is_wrong = {"<=": entries < 0, ">=": entries > 0, "==": entries != 0}[block.sense]
        if is_wrong.any():
            holder = block.owner.span.text if block.owner.role == "definition" else block.owner.name
            return wrong_direction(span, is_convex, f"`{holder}`", is_equation=block.sense == "==")
    outer = (
        each
        for each in definitions_of(model)
        if any(column in locked for locked in each.locks() if not isinstance(locked, slice))
    )
    return wrong_direction(
        span, is_convex, next((f"`{each.span.text}`" for each in outer), "the call that it is in")
    )
