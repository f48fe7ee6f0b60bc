"""The evaluator: a `Context` that knows every kind of expression and definition."""

from __future__ import annotations

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.definitions import define
from topoform.compile.evaluate.expressions import evaluate
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.values.base import Value
from topoform.language.syntax import tree as t


class Evaluator(Context):
    """Make one of these for a spec and its data. All other code needs only `Context`."""

    def evaluate(self, node: t.Node, frame: Frame = UNIT) -> Value:
        return evaluate(self, node, frame)

    def define(self, statement: t.Statement) -> Value:
        return define(self, statement)
