"""Checks of calls: aggregates, a spec's own formulas, and library functions."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import SpecError, suggestion
from topoform.language.check import hints, logic
from topoform.language.check import types as ty
from topoform.language.check.checking import Checking
from topoform.language.check.inputs import spelled_choice
from topoform.language.check.named_variables import check_lazy, check_was
from topoform.language.check.scope import Locals
from topoform.language.check.signatures import KINDS, Parameter, Signature, match, subject
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t

AGGREGATES = ("sum", "min", "max", "any", "all", "argmin", "argmax")
SPECIAL = (*AGGREGATES, "abs", "given", "subsets")
_HABITS = {"len": "size", "count": "size", "range": "1..n", "dist": "distance"}


def check_call(checker: Checking, node: t.Call, local: Locals, as_rule: bool = False) -> Known:
    scope = checker.scope
    if isinstance(scope.definitions.get(node.name), t.Formula):
        return _formula(checker, node, local)
    if scope.calls(node, "was"):
        return check_was(checker, node, local)
    if scope.calls(node, "lazy"):
        return check_lazy(checker, node, local)
    if node.name in SPECIAL:
        return _special(checker, node, local)
    if node.name not in scope.signatures:
        fix = suggestion(node.name, [*scope.signatures, *SPECIAL])
        if node.name in scope.definitions:
            fix = f"to index it, write `{node.name}[...]`"
        elif node.name in _HABITS:
            fix = f"write `{_HABITS[node.name]}`"
        else:
            fix = hints.column(node.name, scope.definitions, node.arguments) or fix
        fix = fix or "define it with `let`, or load the plugin that has it"
        raise SpecError(f"there is no function `{node.name}`", node.span, fix)
    if scope.is_norm(node):
        return _norm(checker, node, local)
    known = _library(checker, node, scope.signatures[node.name], local, as_rule)
    if known.type == ty.CONSTRAINT and not as_rule:
        fix = f"write `require NAME: {node.name}(...)`"
        raise SpecError(f"`{node.name}` is a whole rule, not a value", node.span, fix)
    return known


def _not_linear(node: t.Call) -> SpecError:
    return SpecError(f"`{node.name}` of a variable is not linear", node.span, logic.DATA_FIX)


def _formula(checker: Checking, node: t.Call, local: Locals) -> Known:
    formula = checker.scope.resolve(node.name, node.span)
    assert isinstance(formula.type, ty.Formula)
    if len(node.arguments) != formula.type.arity or node.keywords:
        message = f"`{node.name}` takes {formula.type.arity} number{'s' * (formula.type.arity > 1)}, in order"
        raise SpecError(message, node.span, "give one for each of its parameters")
    arguments = [checker.number(argument, local) for argument in node.arguments]
    known = ty.combined(ty.NUMBER, formula, *arguments)
    if known.stage != Stage.LINEAR:
        return known
    written_out = _written_out(checker, node.name, arguments)
    if known.choices and (written_out.why or (written_out.type == ty.TRUTH and known.is_of_declared_choices)):
        return logic.lookup(checker.scope, node, replace(known, type=written_out.type))
    if any(argument.stage != Stage.DATA for argument in arguments) or _has_logic(checker, node.name):
        checker.scope.logic.add(node)
    return replace(written_out, choices=known.choices if written_out.stage == Stage.LINEAR else ())


def _written_out(checker: Checking, name: str, arguments: list[Known]) -> Known:
    """Check a formula's body for these arguments, some of which may hold variables."""
    scope, formula = checker.scope, checker.scope.definitions[name]
    assert isinstance(formula, t.Formula)
    key = (name, *((argument.stage, argument.continuous) for argument in arguments))
    if key not in scope.formulas:
        given = [replace(argument, choices=()) for argument in arguments]
        with scope.checking_again():
            scope.formulas[key] = checker.check(
                formula.value, dict(zip(formula.parameters, given, strict=True))
            )
    return scope.formulas[key]


def _has_logic(checker: Checking, name: str) -> bool:
    scope = checker.scope
    return bool(scope.logic_in(scope.definitions[name], scope.usage[name].names))


def _special(checker: Checking, node: t.Call, local: Locals) -> Known:
    if node.name == "subsets":
        fix = "write `require NAME[S in subsets(nodes)]: ...`"
        raise SpecError("`subsets` goes only at the start of a rule's index", node.span, fix)
    several = node.name in ("min", "max") and len(node.arguments) > 1
    if node.keywords or (len(node.arguments) != 1 and not several):
        inside = {"abs": "VALUE", "given": "INPUT"}.get(node.name, "VALUE for i in SET")
        raise SpecError(f"`{node.name}` takes one argument", node.span, f"write `{node.name}({inside})`")
    first = node.arguments[0]
    if node.name == "given":
        if not (isinstance(first, t.Name) and isinstance(checker.scope.definitions.get(first.name), t.Input)):
            raise SpecError("`given` takes the name of an input", first.span, "name an `input`")
        checker.check(first, {})
        return Known(ty.TRUTH)
    if several or node.name == "abs":
        return ty.combined(ty.NUMBER, *(checker.number(argument, local) for argument in node.arguments))
    if not isinstance(first, t.Comprehension):
        return _of_family(checker, node, local)
    inner, loop = checker.loop(first, local)
    if node.name in ("any", "all"):
        tests = ty.combined(ty.TRUTH, loop, checker.truth(first.element, inner))
        return logic.logic(checker.scope, node, replace(tests, choices=()))
    terms = replace(ty.combined(ty.NUMBER, loop, checker.number(first.element, inner)), choices=())
    if node.name.startswith("arg"):
        fresh = [known.type for name, known in inner.items() if name not in local]
        kind = fresh[0] if len(fresh) == 1 else ty.Tuple(tuple(fresh))
        why = SpecError(
            f"`{node.name}` of a variable is not linear", node.span, "declare a `one of` variable"
        )
        return ty.only_in_plan(kind, why, terms)
    return terms


def _norm(checker: Checking, node: t.Call, local: Locals) -> Known:
    """Check the Euclidean length of some numbers, of the terms of a loop, or of a family."""
    if node.keywords or not node.arguments:
        raise SpecError("`norm` takes numbers, in any order", node.span, "write `norm(a, b, ...)`")
    first = node.arguments[0]
    if len(node.arguments) > 1:
        return logic.convex_term(checker.scope, node, *(checker.number(a, local) for a in node.arguments))
    if isinstance(first, t.Comprehension):
        inner, loop = checker.loop(first, local)
        parts = ty.combined(ty.NUMBER, loop, checker.number(first.element, inner))
    else:
        parts = checker.family(first, local)
        if not (isinstance(parts.type, ty.Family) and ty.is_numeric(parts.type.value)):
            parts = checker.number(first, local)
    return logic.convex_term(checker.scope, node, replace(parts, choices=()))


def _of_family(checker: Checking, node: t.Call, local: Locals) -> Known:
    first = node.arguments[0]
    known = checker.family(first, local)
    is_family = isinstance(known.type, ty.Family) and known.type.value in (ty.NUMBER, ty.TRUTH)
    if node.name not in ("sum", "min", "max") or not (is_family or known.type == ty.Set(ty.NUMBER)):
        fix = f"write `{node.name}({first.span.text} for i in SET)`"
        raise SpecError(f"`{node.name}` needs a loop", node.span, fix)
    if isinstance(known.type, ty.Family) and not known.choices:
        return ty.as_number(ty.combined(known.type.value, known))
    return logic.on_data(checker.scope, node, ty.NUMBER, _not_linear(node), known)


def _library(checker: Checking, node: t.Call, signature: Signature, local: Locals, as_rule: bool) -> Known:
    """A call of a library function or constraint. A function of one or two choices is a lookup."""
    _refuse_edge_for_ends(checker, node, signature, local)
    given = match(node, signature.parameters)
    kinds: dict[str, ty.Type] = {}
    parts, as_written = [], []
    for parameter in signature.parameters:
        written = given.get(parameter.name)
        if written is None or (parameter.choices and _is_word(checker, parameter, written)):
            continue
        known = _argument(checker, parameter, written, local)
        if parameter.kind == "point" and isinstance(written, t.Text):
            checker.scope.named_points.add(written)
        else:
            _check_argument(node, parameter, written, known.type, kinds)
        if not as_rule and not parameter.choices and written.names & local.keys():
            _note_varying(checker, node, parameter, written, known.type)
        if _is_against_graph(known.type, kinds):
            checker.scope.turned.add(written)
        kinds[parameter.name] = known.type
        as_written.append(known)
        parts.append(_in_model(node, parameter, written, known))
    if signature.columns is not None:
        domain = f"{node.name}@{node.span}"
        checker.scope.columns[domain] = dict(signature.columns)
        return ty.combined(ty.Set(ty.Member(domain)), *parts)
    try:
        kind = signature.returns(kinds)
    except TypeError as mismatch:
        raise SpecError(str(mismatch), node.span, "check the order of the arguments") from None
    if signature.is_term and all(part.why is None for part in parts):
        return logic.convex_term(checker.scope, node, *map(ty.as_number, as_written))
    known = ty.combined(kind, *as_written)
    is_function = not signature.constraint and not isinstance(kind, ty.Family | ty.Graph)
    invariant = [
        given.get(p.name) for p in signature.parameters if not p.choices and KINDS[p.kind].is_invariant
    ]
    if known.choices and is_function and checker.scope.with_variables.isdisjoint(invariant):
        return logic.lookup(checker.scope, node, known)
    return replace(ty.combined(kind, *parts), choices=())


def _argument(checker: Checking, parameter: Parameter, written: t.Node, local: Locals) -> Known:
    """One argument of a library call. Where that takes values, a loop gives the family of its terms."""
    if parameter.kind != "values" or not isinstance(written, t.Comprehension):
        return checker.family(written, local)
    inner, loop = checker.loop(written, local)
    element = checker.check(written.element, inner)
    index = tuple(known.type for name, known in inner.items() if name not in local)
    known = ty.combined(ty.Family(index, element.type), loop, logic.nameable(written.element, element))
    return replace(known, choices=())


def _in_model(node: t.Call, parameter: Parameter, written: t.Node, known: Known) -> Known:
    """Return an argument as the model may have it: with variables only if its parameter takes those."""
    if parameter.linear:
        return logic.nameable(written, known)
    message = f"the `{parameter.name}` of `{node.name.removesuffix(' statement')}` cannot hold variables"
    return ty.only_in_plan(known.type, SpecError(message, written.span, "use data here"), known)


def _note_varying(
    checker: Checking, node: t.Call, parameter: Parameter, written: t.Node, kind: ty.Type
) -> None:
    """Record a graph or a family that varies with a loop. No other invariant argument may."""
    if parameter.kind == "amount" and written in checker.scope.slices:
        return  # a flow reads a slice for each commodity in one call
    if isinstance(kind, ty.Graph | ty.Family):
        checker.scope.varying.add(written)
    elif KINDS[parameter.kind].is_invariant:
        message = f"the `{parameter.name}` of `{node.name}` cannot vary with a loop"
        raise SpecError(message, written.span, "compute it once, with `let`")


def _is_against_graph(kind: ty.Type, earlier: dict[str, ty.Type]) -> bool:
    """Whether this is a family over the arcs of `g` in a call on `reverse(g)`, or the other way round."""
    graph = earlier.get("graph")
    return (
        isinstance(kind, ty.Family) and isinstance(graph, ty.Graph) and ty.opposed(kind.index[0], graph.arc)
    )


def _refuse_edge_for_ends(checker: Checking, node: t.Call, signature: Signature, local: Locals) -> None:
    """`distance(e)`, which would otherwise be told only that an argument is missing."""
    points = [at for at, parameter in enumerate(signature.parameters) if parameter.kind == "point"]
    written = node.arguments[points[0]] if len(points) == 2 and points[0] < len(node.arguments) else None
    if isinstance(written, t.Name) and written.name in local and type(local[written.name].type) is ty.Tuple:
        arguments = ", ".join("i, j" if other is written else other.span.text for other in node.arguments)
        fix = f"name its ends in the loop, as in `(i, j) in SET`, and write `{node.name}({arguments})`"
        message = f"`{node.name}` takes two points, but `{written.name}` is {local[written.name].type}"
        raise SpecError(message, written.span, fix)


def _is_word(checker: Checking, parameter: Parameter, written: t.Node) -> bool:
    """Whether a choice is spelled out, bare or in quotes, and not computed."""
    word = spelled_choice(written)
    if word in parameter.choices:
        return True
    if word is not None and not (isinstance(written, t.Name) and word in checker.scope.definitions):
        fix = f"the choices are {', '.join(parameter.choices)}"
        raise SpecError(f"`{word}` is no `{parameter.name}`", written.span, fix)
    return False


def _check_argument(
    node: t.Call, parameter: Parameter, written: t.Node, kind: ty.Type, earlier: dict[str, ty.Type]
) -> None:
    if parameter.choices:
        accepted, wanted = isinstance(kind, ty.Text), f"one of {', '.join(parameter.choices)}"
    else:
        ends = subject(earlier)
        accepted = KINDS[parameter.kind].accepts(kind, ends)
        wanted = KINDS[parameter.kind].words.format(*map(ty.plural, ends))
    if not accepted:
        name = node.name.removesuffix(" statement")
        message = f"`{written.span.text}` is {kind}, which cannot be the `{parameter.name}` of `{name}`"
        raise SpecError(message, written.span, _instead(node, parameter, written, kind) or f"give {wanted}")


def _instead(node: t.Call, parameter: Parameter, written: t.Node, kind: ty.Type) -> str | None:
    """For a graph in place of one of its parts, and the other way round."""
    text = written.span.text
    if isinstance(kind, ty.Graph):
        parts = {
            "set": ["nodes", "edges"],
            "collection": ["nodes", "edges"],
            "pairs": ["edges"],
            "points": ["nodes"],
            "nodes": ["nodes"],
        }
        options = " or ".join(f"`{part}({text})`" for part in parts.get(parameter.kind, ()))
        caveat = "; a node then sees its neighbours, but not itself" * (node.name == "covers")
        return f"give {options}{caveat}" if options else None
    if parameter.kind != "graph":
        return None
    if isinstance(kind, ty.Set) and isinstance(kind.item, ty.Tuple):
        if node.name == "connected" and kind.item.graph and isinstance(written, t.Binary):
            return hints.graph_algebra(kind.item.graph, kind)
        return f"give a graph: name one with `graph NAME = {text}`"
    if isinstance(kind, ty.Family) and node.name == "degree":
        return f"to count the links that are on, write `sum({text}[e] for e in incident(GRAPH, i))`"
    return None
