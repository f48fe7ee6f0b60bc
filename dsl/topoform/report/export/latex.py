"""A spec's formulation as a LaTeX document. It needs no data, and only the AMS packages."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.language.syntax.columns import type_text
from topoform.report.export.characters import declarations, escaped, prose
from topoform.report.export.formulas import (
    COMMA,
    IVERSON_BRACKET,
    clauses,
    formula,
    symbol,
    term,
    with_notation,
)

# Formulas are set in running lines, which break by themselves where a display would overflow.
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb}
\addtolength{\textwidth}{4cm}\addtolength{\oddsidemargin}{-2cm}
\addtolength{\textheight}{4cm}\addtolength{\topmargin}{-2cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{5pt}\setlength{\lineskip}{3pt}
\newcommand{\entry}[2]{\par\hangindent=3.6cm\leavevmode
  #1\setbox0\hbox{#1}\ifdim\wd0<2.8cm\hspace{\dimexpr3cm-\wd0}\else\quad\fi#2\par}"""
_DOMAINS = {"binary": r"\{0, 1\}", "int": r"\mathbb{Z}", "real": r"\mathbb{R}"}


Entry = tuple[str, str]  # a label and its text


def latex_lines(checked: Checked, title: str, doc: str, dropped: Collection[str] = ()) -> list[str]:
    """The document for a spec, less the shortcuts that are `dropped`."""
    body = [rf"\section*{{{escaped(title)}}}", "\n\n".join(map(prose, doc.split("\n\n")))]
    for heading, entries in sections(checked, dropped).items():
        body += [rf"\subsection*{{{heading}}}"] if entries else []
        body += [rf"\entry{{{label}}}{{{text}}}" for label, text in entries]
    preamble = [_PREAMBLE, *declarations("".join(body))]
    return [*preamble, r"\begin{document}", r"\raggedright", *body, r"\end{document}"]


def sections(checked: Checked, dropped: Collection[str]) -> dict[str, list[Entry]]:
    """A section for each kind of statement. A definition is left out unless the model uses it."""
    found: dict[str, list[Entry]] = {
        heading: []
        for heading in (
            "Given",
            "Definitions",
            "Variables",
            "Goal",
            "Subject to",
            "Shortcuts, which only save time",
        )
    }
    given, definitions, variables, goal, rules, shortcuts = found.values()
    stating = [
        s
        for s in checked.program.statements
        if isinstance(s, t.Var | t.Built | t.Rule | t.Reduce | t.Objective | t.Search)
        and not (t.is_shortcut(s) and s.name in dropped)
    ]
    needed = set().union(*(checked.uses[statement] for statement in stating))
    for written in checked.program.statements:
        s = with_notation(written, checked.scope.differences)
        if isinstance(s, t.Input):
            given.append(_input(s))
        elif isinstance(s, t.Let | t.Graph | t.Formula | t.Start) and s.name in needed:
            definitions.append(_definition(s))
        elif written not in stating:
            continue
        elif isinstance(s, t.Var | t.Built):
            variables.append(_variable(s))
        elif isinstance(s, t.Objective):
            sense = "maximise" if s.maximize else "minimise"
            stated = _math(f"{symbol(s.name)} = {term(s.value)}")
            if s.within:
                amount = _math(formula(s.within.amount) + (r"\%" if s.within.percent else ""))
                stated += f", giving up at most {amount} of the goal before"
            goal.append((f"then {sense}" if s.later else sense, stated))
        elif isinstance(s, t.Search):
            such = f" such that {_math(formula(s.condition))}" if s.condition else " that allows a plan"
            searched = _math(rf"{symbol(s.name)} \in {formula(s.values)}")
            goal.append(("largest" if s.largest else "smallest", searched + such))
        elif isinstance(s, t.Rule):
            rows = r",\quad ".join(_math(_row(part, checked)) for part in t.conjuncts(s.body))
            when = f" when {_math(formula(s.when))}" if s.when else ""
            (rules if s.required else shortcuts).append((escaped(s.name), rows + when + _every(s.index)))
        elif isinstance(s, t.Reduce):
            shortcuts.append((escaped(s.name), f"keep only {_math(COMMA.join(clauses(s.clauses)))}"))
    if any(IVERSON_BRACKET in text for entries in found.values() for _, text in entries):
        definitions.insert(0, (_math(rf"{IVERSON_BRACKET}P \rbrack"), f"1 if {_math('P')} holds, and else 0"))
    return found


def _row(part: t.Node, checked: Checked) -> str:
    """Write one part of a rule. A bare integer variable is the test that it is not 0."""
    name = part.base if isinstance(part, t.Subscript) else part
    variable = checked.scope.definitions.get(name.name) if isinstance(name, t.Name) else None
    if not isinstance(variable, t.Var):
        return formula(part)
    return formula(part) + (" = 1" if variable.kind == "binary" else r" \ne 0")


def _math(text: str) -> str:
    return rf"$\displaystyle {text}$"


def _every(index: t.Clauses) -> str:
    """The "for all" that follows an indexed statement."""
    return r"\hskip 2em\relax " + _math(r"\forall\, " + COMMA.join(clauses(index))) if index else ""


def _spare_names(statement: t.Statement, first_choices: str) -> Iterator[str]:
    """Yield names for indices, which the statement does not use itself."""
    used = statement.names | {statement.name}
    return (name for name in (*first_choices, *(f"i{n}" for n in range(1, 100))) if name not in used)


def _named_index(statement: t.Let | t.Graph | t.Var | t.Built) -> t.Clauses:
    """Return a statement's index, with a name for each `for` that has none."""
    sources = [clause.source for clause in statement.index if isinstance(clause, t.For)]
    over_links = any(isinstance(source, t.Call) and source.name in ("edges", "arcs") for source in sources)
    spare = _spare_names(statement, "eflm" if over_links else "ijkl")
    return tuple(
        t.For(c.span, (t.Name(c.span, next(spare)),), c.source)
        if isinstance(c, t.For) and not c.targets
        else c
        for c in statement.index
    )


def _member(name: str, index: t.Clauses, *more: str) -> str:
    """Write a family's member. Its subscripts are the names of its index, and then `more`."""
    bound = [target.name for clause in index if isinstance(clause, t.For) for target in clause.targets]
    keys = dict.fromkeys(map(symbol, [*bound, *more]))
    return f"{{{symbol(name)}}}" + (f"_{{{','.join(keys)}}}" if keys else "")


def _input(statement: t.Input) -> Entry:
    facts = [escaped(" ".join(type_text(statement.type).split()))]
    facts += [f"by default {_math(formula(statement.default))}"] if statement.default else []
    facts += [_math(formula(statement.guard))] if statement.guard else []
    about = prose(statement.doc)
    return (_math(symbol(statement.name)), f"{about} ({'; '.join(facts)})".strip())


def _definition(statement: t.Let | t.Graph | t.Formula | t.Start) -> Entry:
    if isinstance(statement, t.Start):
        return (_math(symbol(statement.name)), "the objective's value in a first plan")
    if isinstance(statement, t.Formula):
        index: t.Clauses = ()
        member = f"{_member(statement.name, index)}({', '.join(map(symbol, statement.parameters))})"
    else:
        index = _named_index(statement)
        member = _member(statement.name, index)
    return (_math(member), _math(f"= {term(statement.value)}") + _every(index))


def _built(call: t.Call) -> str:
    """A `power` or a `flow`, in words."""
    arguments = [_math(formula(argument)) for argument in call.arguments]
    if call.name.startswith("power"):
        return "a level for each of {1}, at least {2} along each {0} that is on".format(*arguments)
    options = "".join(f", with {escaped(field.name)} {_math(term(field.value))}" for field in call.keywords)
    return "a flow on {} from {} to {}".format(*arguments) + options


def _path(statement: t.Built, index: t.Clauses) -> Entry:
    """Describe the binaries of a `path` statement, and the path that they mark."""
    tail, head, *_ = _spare_names(replace(statement, index=index), "uvij")
    graph, source, target = (_math(formula(argument)) for argument in statement.call.arguments)
    limit = "".join(f" with at most {_math(term(hops.value))} arcs" for hops in statement.call.keywords)
    domain, arc = _math(rf"\in {_DOMAINS['binary']}"), _math(f"({symbol(tail)}, {symbol(head)})")
    text = f"{domain}, which is 1 on the arcs {arc} of one simple path in {graph} from {source} to {target}"
    return (_math(_member(statement.name, index, tail, head)), text + limit + _every(index))


def _variable(statement: t.Var | t.Built) -> Entry:
    index = _named_index(statement)
    member, every = _member(statement.name, index), _every(index)
    if isinstance(statement, t.Built) and statement.call.name == "path statement":
        return _path(statement, index)
    if isinstance(statement, t.Built):
        return (_math(member), _built(statement.call) + every)
    domain = formula(statement.among) if statement.among else _DOMAINS[statement.kind]
    ends = ((r"\ge", statement.lower), (r"\le", statement.upper))
    bounds = "".join(f", {_math(f'{member} {sign} {term(end)}')}" for sign, end in ends if end)
    return (_math(member), _math(rf"\in {domain}") + bounds + every)
