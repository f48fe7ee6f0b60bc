"""The list of the solver's parts, against which `--without-part` and `--set` are checked."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from topoform.compile.prepare import start_step
from topoform.errors import UsageError, suggestion
from topoform.language.check.rules import subsets_clause
from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.plugin.language import GraphConstraint
from topoform.plugin.registry import Registry
from topoform.run.cores import CORE_BOUND, CoreReformulation
from topoform.run.judging.steps import PENALTIES, REPAIR
from topoform.run.narrowing import NARROWING
from topoform.run.near_plan import NEAR_PLAN
from topoform.run.trimming import TRIMMING
from topoform.run.working_sets import WORKING_SETS
from topoform.solve import built_in
from topoform.solve.completion import POLISHING
from topoform.solve.convex.clarabel import CLARABEL
from topoform.solve.heuristic_backends import warm_up_step
from topoform.solve.reformulations.big_m_branching import BIG_M_BRANCHING
from topoform.solve.search.concurrent import concurrent_step
from topoform.solve.search.convex import CONES
from topoform.solve.search.exact import PRESOLVE
from topoform.solve.search.lp.chains import EXACT_LEVELS
from topoform.solve.search.lp.pricing import PRICING
from topoform.solve.search.lp.relaxation import SIMPLEX
from topoform.solve.search.root import ROOT
from topoform.solve.search.row_generation import BACKEND_MIP
from topoform.solve.search.scheduler import REDUCED_COSTS, SCHEDULER
from topoform.solve.search.tree import TREE
from topoform.solve.selection import GROUPS, Selection, Step, spelling
from topoform.solve.solver import Solver

_STEPS = [
    *(PRESOLVE, SIMPLEX, PRICING, EXACT_LEVELS, ROOT, TREE, BACKEND_MIP, BIG_M_BRANCHING, SCHEDULER),
    *(
        REDUCED_COSTS,
        POLISHING,
        TRIMMING,
        CoreReformulation,
        CORE_BOUND,
        WORKING_SETS,
        NARROWING,
        NEAR_PLAN,
        REPAIR,
        PENALTIES,
        CLARABEL,
        CONES,
    ),
]


def known_parts(registry: Registry, checked: Checked | None = None) -> dict[str, Any]:
    """Return each `Step` and each built-in part's class by its `spelling`, with those that a spec adds."""
    of_handlers = import_module("topoform.library.constraints.parts").PARTS  # most runs need few of them
    parts: list[Any] = [*_STEPS, *built_in.PARTS, *of_handlers, *map(warm_up_step, registry.warm_ups())]
    parts += map(concurrent_step, registry.concurrent())
    if checked is not None:
        parts += map(start_step, checked.all(t.Start))
        lazy_rules = filter(subsets_clause, checked.all(t.Rule))
        parts += (Step(f"subsets of {rule.name}", "cuts", "", None) for rule in lazy_rules)
    return {spelling(part.name): part for part in parts}


def check_selection(selection: Selection, registry: Registry, checked: Checked) -> None:
    """Refuse a wrong part, parameter or value before any work is done.

    A plugin's parts are known only once there is a problem, so `unmet_names` tells of those afterwards.
    """
    if selection == Selection():
        return
    known = known_parts(registry, checked)
    if (unknown := _unknown(selection, known)) and not _may_have_plugin_parts(registry, checked):
        name = unknown[0]
        fix = suggestion(name, [*known, *GROUPS.values()]) or "`topoform parts` lists them"
        raise UsageError(f"the solver has no part `{name}`", help=fix)
    for name, part in known.items():
        if selection.sets_parameters_of(part):
            selection.parameters(part)
        if name in selection.switched_off and isinstance(part, Step) and not part.is_optional:
            message = f"no solve can do without the part `{name}`"
            raise UsageError(message, help=f"tune it with `--set {name}.PARAMETER=VALUE`")


def unmet_names(solver: Solver, registry: Registry, checked: Checked) -> Iterator[str]:
    """Yield a note for each part that the user named, and that no plugin turned out to have."""
    if solver.selection != Selection():
        parts_in_run = {spelling(row["part"]): row for row in (*solver.stats.table(), *solver.stats.unused())}
        known = known_parts(registry, checked) | parts_in_run
        for name in _unknown(solver.selection, known):
            hint = suggestion(name, known)
            yield f"this run had no part `{name}`" + (f"; {hint}" if hint else "")


def _may_have_plugin_parts(registry: Registry, checked: Checked) -> bool:
    """Tell whether a plugin offers parts to every problem, or through a constraint that the spec requires."""
    with_parts = {each.name for each in registry.constraints() if isinstance(each, GraphConstraint)}
    required = (part for rule in checked.all(t.Rule) for part in t.conjuncts(rule.body))
    return registry.may_bring_parts or any(isinstance(p, t.Call) and p.name in with_parts for p in required)


def _unknown(selection: Selection, known: dict[str, Any]) -> list[str]:
    """List the parts that the user has named, and that are not `known`."""
    return sorted(({*selection.switched_off} - {*GROUPS.values()} | {*selection.values}) - known.keys())
