"""List the rows of a rule, a `power`, a `flow` or a `path`, in the spec's own terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from rich.console import Console

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.logic.choices import Indicators
from topoform.compile.logic.definitions import definitions_of
from topoform.compile.lower import lower
from topoform.compile.model import Model, RowBlock, block_at
from topoform.compile.values.base import Tuples, label, labels, take, written
from topoform.compile.values.sets import as_key
from topoform.console.shell.bench import Bench
from topoform.console.views import plain
from topoform.errors import Span, SpecError, UsageError, suggestion
from topoform.language.check.rules import subsets_clause
from topoform.language.syntax import tree as t
from topoform.language.syntax.parser import statement_spans
from topoform.language.syntax.tokens import tokens
from topoform.report.export.listing import term
from topoform.report.text import counted, number

_MOST_ROWS, _MOST_TERMS = 30, 12  # on a terminal
_Line = tuple[str, Callable[[], str]]  # a row's name, and what writes the row if it is shown


def show_rows(text: str, bench: Bench, screen: Console) -> None:
    """`text` is a statement's name, or the start of a row's, as in `degree[s1]`."""
    checked, name = bench.spec._checked, text.partition("[")[0].partition(".")[0]
    families: list[t.Rule | t.Built] = [*checked.all(t.Rule), *checked.all(t.Built)]
    if not (statements := [s for s in families if s.name == name]):
        names = [s.name for s in families]
        fix = suggestion(name, names) or f"choose from {', '.join(names) or 'a spec that has some'}"
        raise UsageError(f"there is no family of rows named `{name}`", help=fix)
    context = bench.context()
    if search := checked.only(t.Search):
        values = np.unique(context.evaluate(search.values).members)
        value = values[len(values) // 2] if len(values) else 0.0
        context = context.fixing({search.name: np.array([value])})
        screen.out(f"at {search.name} = {number(value)}, the first value that the search tries")
    model = _lowered(context, name, bench)
    is_helper, lines, remarks = _helper_columns(model), list[_Line](), []
    for statement in statements:
        blocks = [block for block in model.row_blocks if block.owner.span == statement.span]
        if any(is_helper[block.matrix.indices].any() for block in blocks):
            lines += _as_written(context, statement)
            remarks.append("as written, since the model needs helper variables for this")
        else:
            lines += _as_lowered(model, blocks, screen.is_terminal)
    lines = [line for line in lines if line[0].replace(" ", "").startswith(text.replace(" ", ""))]
    most = _MOST_ROWS if screen.is_terminal else len(lines)
    for row_name, row in lines[:most]:
        screen.print(plain(f"{row_name}: {row()}"), soft_wrap=True)
    if len(lines) > most:
        remarks.append(f"{most} are shown, so narrow it: `rows {name}[ID`")
    if any(handler.lazy and owner.name == name for owner, handler in model.handlers):
        remarks.append("more are added as cuts while solving")
    screen.print("; ".join([counted(len(lines), "row"), *remarks]), style="dim", soft_wrap=True)


def _lowered(context: Context, name: str, bench: Bench) -> Model:
    """Lower the rule `name` alone, or with the other rules if a big-M needs the bounds that they give."""
    rules = context.checked.all(t.Rule)
    try:
        model = lower(context, [rule for rule in rules if rule.name == name]).model
    except SpecError:
        kept = [rule for rule in rules if rule.name == name or (rule.required and rule.name not in bench.off)]
        model = lower(context, kept).model
    assert model is not None
    return model


def _helper_columns(model: Model) -> Array:
    """Mark the columns that stand for a test, a product or the like, and have no name in the spec."""
    is_helper = np.zeros(max(model.width, 1), dtype=bool)
    for definition in definitions_of(model):
        is_helper[definition.columns] = (
            is_helper[definition.integers] if isinstance(definition, Indicators) else True
        )
    return is_helper


def _as_lowered(model: Model, blocks: list[RowBlock], short: bool) -> Iterator[_Line]:
    for block in blocks:
        for row, name in enumerate(block.names(np.arange(block.size))):
            yield name, partial(_row_text, model, block, row, short)


def _row_text(model: Model, block: RowBlock, row: int, short: bool) -> str:
    terms = block.matrix[[row]]
    count = _MOST_TERMS if short else terms.nnz
    words = [
        term(value, _column_text(model, column), number)
        for column, value in zip(terms.indices[:count], terms.data[:count], strict=True)
    ]
    words += [f"+ {terms.nnz - count} more terms"] * (terms.nnz > count)
    return f"{' '.join(words).removeprefix('+ ') or 0} {block.sense} {number(block.side[row])}"


def _column_text(model: Model, column: int) -> str:
    """Name a column. The indicator of a choice is the test that it stands for, as in `(server[c] == s)`."""
    if model.choices.of_indicators(np.array([column]))[0] < 0:
        return model.column_name(column)
    block = block_at(model.column_blocks, column)
    index, value = (label(keys, column - block.first) for keys in (block.keys[:-1], block.keys[-1:]))
    return f"({block.owner.name}{f'[{index}]' if index else ''} == {value})"


def _as_written(context: Context, statement: t.Rule | t.Built) -> Iterator[_Line]:
    """Yield a statement's text for each entry of its index, with the index's names replaced by values."""
    parts = [statement.body, statement.when] if isinstance(statement, t.Rule) else [statement.call]
    names = [node for part in parts if part for node in part.walk() if isinstance(node, t.Name)]
    has_subsets = isinstance(statement, t.Rule) and subsets_clause(statement)
    loop = run_loop(context, () if has_subsets else statement.index, UNIT, keyed=True)
    bound = {node.span.start: node.name for node in names if node.name in loop.frame.names}
    body = tokens(_after_index(statement))

    def entry_text(row: int) -> str:
        pieces = []
        for before, token in zip([body[0], *body], body, strict=False):
            word = token.text
            if token.start in bound:
                value = take(loop.frame[word], np.array([row]))
                word = written(as_key(value))[0]
                word = f"({word})" if isinstance(value, Tuples) and before.text != "[" else word
            pieces.append(" " * (before.end < token.start) + word)
        return "".join(pieces)

    for row, key in enumerate(labels(loop.keys, np.arange(loop.frame.size))):
        yield (f"{statement.name}[{key}]" if key else statement.name), partial(entry_text, row)


def _after_index(statement: t.Statement) -> Span:
    """Return the text of a statement that follows its name, its index and its colon."""
    name = statement.span
    whole = next(span for span in statement_spans(name.source) if span.start <= name.start < span.end)
    depth = 0
    for token in tokens(Span(name.source, name.end, whole.end)):
        if not depth and token.text not in ("[", ":"):
            return Span(name.source, token.start, whole.end)
        depth += (token.text == "[") - (token.text == "]")
    raise AssertionError("a statement has a body")
