"""A spec's formulation as a LaTeX document. It needs no data, and only the AMS packages."""

from __future__ import annotations

from collections.abc import Collection

from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.language.syntax.columns import type_text
from topoform.report.export.characters import declarations, escaped, prose
from topoform.report.export.formulas import COMMA, clauses, formula, symbol, with_setminus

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
        s = with_setminus(written, checked.scope.differences)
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
            stated = _math(f"{symbol(s.name)} = {formula(s.value)}")
            if s.within:
                amount = _math(formula(s.within.amount) + (r"\%" if s.within.percent else ""))
                stated += f", giving up at most {amount} of the goal before"
            goal.append((f"then {sense}" if s.later else sense, stated))
        elif isinstance(s, t.Search):
            such = f" such that {_math(formula(s.condition))}" if s.condition else " that allows a plan"
            searched = _math(rf"{symbol(s.name)} \in {formula(s.values)}")
            goal.append(("largest" if s.largest else "smallest", searched + such))
        elif isinstance(s, t.Rule):
            rows = r",\quad ".join(map(_math, map(formula, t.conjuncts(s.body))))
            when = f" when {_math(formula(s.when))}" if s.when else ""
            (rules if s.required else shortcuts).append((escaped(s.name), rows + when + _every(s.index)))
        elif isinstance(s, t.Reduce):
            shortcuts.append((escaped(s.name), f"keep only {_math(COMMA.join(clauses(s.clauses)))}"))
    return found


def _math(text: str) -> str:
    return rf"$\displaystyle {text}$"


def _every(index: t.Clauses) -> str:
    """The "for all" that follows an indexed statement."""
    return r"\hskip 2em\relax " + _math(r"\forall\, " + COMMA.join(clauses(index))) if index else ""


def _indexed(name: str, index: t.Clauses) -> tuple[str, str]:
    """A family's member and its range. An index that has no name is given one."""
    loops = [clause for clause in index if isinstance(clause, t.For)]
    used = {target.name for loop in loops for target in loop.targets}.union(*(c.names for c in index))
    over_links = any(isinstance(c.source, t.Call) and c.source.name in ("edges", "arcs") for c in loops)
    spare = (
        n
        for n in (*("eflm" if over_links else "ijkl"), *(f"i{number}" for number in range(1, 100)))
        if n not in used | {name}
    )
    named = tuple(
        t.For(c.span, (t.Name(c.span, next(spare)),), c.source)
        if isinstance(c, t.For) and not c.targets
        else c
        for c in index
    )
    keys = dict.fromkeys(symbol(n.name) for c in named if isinstance(c, t.For) for n in c.targets)
    return f"{{{symbol(name)}}}" + (f"_{{{','.join(keys)}}}" if keys else ""), _every(named)


def _input(statement: t.Input) -> Entry:
    facts = [escaped(" ".join(type_text(statement.type).split()))]
    facts += [f"by default {_math(formula(statement.default))}"] if statement.default else []
    facts += [_math(formula(statement.guard))] if statement.guard else []
    about = prose(statement.doc)
    return (_math(symbol(statement.name)), f"{about} ({'; '.join(facts)})".strip())


def _definition(statement: t.Let | t.Graph | t.Formula | t.Start) -> Entry:
    if isinstance(statement, t.Start):
        return (_math(symbol(statement.name)), "the objective's value in a first plan")
    member, every = _indexed(statement.name, statement.index if isinstance(statement, t.Let) else ())
    if isinstance(statement, t.Formula):
        member += f"({', '.join(map(symbol, statement.parameters))})"
    return (_math(member), _math(f"= {formula(statement.value)}") + every)


def _built(call: t.Call) -> str:
    """A `power` or a `flow`, in words."""
    arguments = [_math(formula(argument)) for argument in call.arguments]
    if call.name.startswith("power"):
        return "a level for each of {1}, at least {2} along each {0} that is on".format(*arguments)
    options = "".join(
        f", with {escaped(field.name)} {_math(formula(field.value))}" for field in call.keywords
    )
    return "a flow on {} from {} to {}".format(*arguments) + options


def _variable(statement: t.Var | t.Built) -> Entry:
    member, every = _indexed(statement.name, statement.index)
    if isinstance(statement, t.Built):
        return (_math(member), _built(statement.call) + every)
    ends = ((r"\ge", statement.lower), (r"\le", statement.upper))
    bounds = "".join(f", {_math(f'{member} {sign} {formula(end)}')}" for sign, end in ends if end)
    return (_math(member), _math(rf"\in {_DOMAINS[statement.kind]}") + bounds + every)
