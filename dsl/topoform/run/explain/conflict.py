"""A small set of rules, and then of their rows, that cannot hold together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from topoform.compile.model import Model, RowBlock
from topoform.compile.prepare import prepare
from topoform.errors import SpecError
from topoform.language.syntax import tree as t
from topoform.run.explain.evident import described
from topoform.run.explain.flows import flow_words, is_flow
from topoform.run.explain.shortfall import shortfall
from topoform.run.explain.trials import Trials, blocks_of, keep_rows
from topoform.run.explain.words import MOST_LISTED, Finding, finding, series

T = TypeVar("T")


class Conflict:
    """Shrinks an infeasible spec towards an irreducible infeasible subsystem (IIS), and reports each step.

    At every moment, the `members` and their kept rows are known to have no plan.
    """

    def __init__(self, trials: Trials, model: Model, report: Callable[[list[Finding]], None]) -> None:
        self._trials, self._model, self._report = trials, model, report
        # A flow with a demand asks for something, as a rule does.
        self._demands = [s for s in trials.checked.all(t.Built) if not self._only_ties(s)]
        self.members: list[t.Statement] = [*trials.rules, *self._demands]
        self._kept: dict[t.Statement, list[int]] = {}  # the rows of each member that has lost some
        self._proven = False  # that no member can be left out
        self._unsettled = False  # some trial ended with neither a plan nor a proof
        # A member and the words for its shortfall, which are reported first.
        self._headline: tuple[t.Statement, str] | None = None

    def among_rules(self) -> None:
        """Drop each rule that the conflict does not need. If the rules have a plan, blame the shortcuts."""
        trials = self._trials
        shortcuts = [
            s for s in trials.checked.program.statements if t.is_shortcut(s) and s.name not in trials.dropped
        ]
        if shortcuts and trials.feasible(self._variant(self.members)):
            self.members = []
            self._blame_shortcuts(shortcuts)
            return
        self._publish()
        for fewer in self._deletion_filter(self.members, self._variant, chunk=1):
            self.members = fewer
            self._publish()
        self._proven = not self._unsettled
        self._publish()

    def among_rows(self) -> None:
        """Find a member's shortfall or, failing that, drop the rows that the conflict does not need."""
        self._model = self._trials.lower([each for each in self.members if isinstance(each, t.Rule)])
        if self._report_shortfall():
            return
        for member in sorted(filter(self._is_only_rows, self.members), key=self._only_ties):
            rows = list(range(self._row_count(member)))
            for fewer in self._deletion_filter(rows, partial(self._with_rows, member), len(rows) // 2):
                self._kept[member] = fewer
                self._publish()
        self._report_shortfall()

    def _deletion_filter(
        self, items: list[T], variant: Callable[[list[T]], Model], chunk: int
    ) -> Iterator[list[T]]:
        """Drop items while the model `variant(items)` stays infeasible, and yield each shorter list.

        It first tries to drop `chunk` items at a time, and then halves that number down to 1.
        """
        while chunk and len(items) > 1:
            start = 0
            while start < len(items):
                fewer = items[:start] + items[start + chunk :]
                feasible = None
                with suppress(SpecError):  # the items that were dropped gave a big-M its bound
                    feasible = self._trials.feasible(variant(fewer)) if fewer else True
                self._unsettled |= feasible is None
                if feasible is False:
                    yield (items := fewer)
                else:
                    start += chunk
            chunk //= 2

    def _variant(self, members: Sequence[t.Statement]) -> Model:
        """Lower a model that asks only for these members, and of each only for the rows still kept."""
        model = self._trials.lower([member for member in members if isinstance(member, t.Rule)])
        unwanted: dict[t.Statement, list[int]] = {d: [] for d in self._demands if d not in members}
        for statement, kept in {**self._kept, **unwanted}.items():
            keep_rows(model, statement, kept)
        return model

    def _with_rows(self, member: t.Statement, rows: list[int]) -> Model:
        """Lower a model of the conflict in which one member has only these rows."""
        model = self._variant(self.members)
        keep_rows(model, member, rows)
        return model

    def _row_count(self, member: t.Statement) -> int:
        """Count the rows that a member has in the model."""
        return sum(block.size for block in blocks_of(self._model, member))

    def _count_kept(self, member: t.Statement) -> int:
        return len(self._kept[member]) if member in self._kept else self._row_count(member)

    def _is_only_rows(self, member: t.Statement) -> bool:
        """Tell whether a member's written rows are all that it says, and mean something to the user."""
        model = self._model
        own_columns = any(block.owner.span == member.span for block in model.column_blocks)
        lazy = any(handler.lazy for handler in model.handlers_of(member.span))
        return not lazy and (not own_columns or isinstance(member, t.Built))

    def _only_ties(self, member: t.Statement) -> bool:
        """Tell whether a member only relates variables to each other, and asks for no amount."""
        blocks = blocks_of(self._model, member)
        if isinstance(member, t.Built):
            return not any(block.side.any() for block in blocks if block.sense != "<=")
        has_both_signs = all((b.matrix.data > 0).any() and (b.matrix.data < 0).any() for b in blocks)
        has_no_handler = not self._model.handlers_of(member.span)
        return has_no_handler and has_both_signs and not any(block.side.any() for block in blocks)

    def _kept_rows(self, member: t.Statement) -> list[tuple[RowBlock, int]]:
        """Return the block of each kept row of a member, and the row's position in it."""
        blocks = blocks_of(self._model, member)
        starts = np.cumsum([0, *(block.size for block in blocks)])
        kept = np.array(self._kept.get(member, range(starts[-1])), dtype=np.int64)
        block_numbers = np.searchsorted(starts, kept, side="right") - 1
        return [
            (blocks[number], int(row - starts[number]))
            for number, row in zip(block_numbers, kept, strict=True)
        ]

    def _report_shortfall(self) -> bool:
        """Report by how much the other members overrun one that is a single row. Tell whether any does."""
        asking = [member for member in self.members if not self._only_ties(member)]
        with_amounts = [member for member in asking if isinstance(member, t.Rule) or is_flow(member)]
        single_rows = [
            each for each in with_amounts if self._is_only_rows(each) and self._count_kept(each) == 1
        ]
        for member in sorted(single_rows, key=lambda m: self._kept_rows(m)[0][0].sense != "<="):
            others = [other.name for other in asking if other is not member]
            others = others or [other.name for other in self.members if other is not member]
            ties = [other.name for other in self.members if other is not member and other.name not in others]
            rest = partial(self._with_rows, member, [])
            block, row = self._kept_rows(member)[0]
            if others and (message := shortfall(self._trials, rest, block, row, others, ties)):
                self._headline = member, message
                self._publish()
                return True
        return False

    def _publish(self) -> None:
        """Report the conflict as it stands: any shortfall, a summary, and a finding for each member."""
        names = [member.name for member in self.members]
        if not names:
            return
        found = [finding(self._summary(names), rules=names, proven=self._proven)]
        if self._headline:
            found.insert(0, finding(self._headline[1], self._headline[0]))
        for member in sorted(self.members, key=self._only_ties):
            if self._headline and member is self._headline[0]:
                if member in self._kept:
                    found[0]["rows"] = self._rows_finding(member)["rows"]
            elif member in self._kept:
                found.append(self._rows_finding(member))
            else:
                asks = "must meet its demands" if is_flow(member) else "must hold"
                part = "ties the others together" if self._only_ties(member) else asks
                found.append(finding(f"{member.name} {part}", member))
        self._report(found)

    def _summary(self, names: list[str]) -> str:
        """Word the summary of the conflict, which says whether it is proven to be irreducible."""
        if len(names) == 1:
            return f"{names[0]} cannot {'meet its demands' if is_flow(self.members[0]) else 'hold'}"
        if len(names) == 2:
            rest = ", though each can alone" if self._proven else "; one of them may fail alone too"
        else:
            rest = ", though any fewer of them can" if self._proven else "; fewer of them may conflict too"
        return f"{series(names)} cannot hold together{rest}"

    def _rows_finding(self, member: t.Statement) -> Finding:
        """Return a finding that says what the kept rows of a member ask for."""
        rows = self._kept_rows(member)
        # Logic may take several rows, in several blocks, for one entry of its rule.
        entries = (replace(b, name=member.name) if b.is_linearised else b for b, _ in rows)
        names = list(dict.fromkeys(block.name_at(row) for block, (_, row) in zip(entries, rows, strict=True)))
        if is_flow(member):
            return finding(flow_words(self._model, rows, len(self.members) == 1), member, rows=names)
        descriptions = [described(self._model, *row) for row in rows[:MOST_LISTED]]
        is_all_described = len(rows) <= MOST_LISTED and all(descriptions)
        message = "; ".join(filter(None, descriptions)) if is_all_described else f"{series(names)} must hold"
        return finding(message, member, rows=names)

    def _blame_shortcuts(self, shortcuts: list[t.Statement]) -> None:
        """Find and report the fewest shortcuts that cut off every plan, though the rules allow one."""
        trials, needed = self._trials, shortcuts

        def publish() -> None:
            message = "the rules allow a plan, but the shortcut {0} helps to cut it off; try `--without {0}`"
            self._report([finding(message.format(shortcut.name), shortcut) for shortcut in needed])

        def variant(kept: list[t.Statement]) -> Model:
            trials.clock.check()
            dropped = {*trials.dropped, *(s.name for s in shortcuts if s not in kept)}
            return prepare(trials.at({}), trials.solver, dropped, trials.extra).model

        publish()
        for fewer in self._deletion_filter(shortcuts, variant, chunk=1):
            needed = fewer
            publish()
