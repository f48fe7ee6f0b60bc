"""Random specs, derived from the grammar's own rules, so that new syntax is generated too."""

import dataclasses
import random
from collections import defaultdict
from functools import cache

from topoform.errors import Source, SpecError
from topoform.language.syntax import tree as t
from topoform.language.syntax.parser import grammar, parse
from topoform.language.syntax.tokens import KEYWORDS

PLAIN_NAMES = ["i", "x", "e", "e5", "sites", "a_rather_long_name", "größe", "站点", "\U0001d465"]
SPELLINGS = {
    "NUMBER": ["0", "12", "1_000", ".5", "2.50", "1e-3"],
    "STRING": ['""', '"north"', '"a # b ) ["', '"📡  two  spaces "'],
    "DOCSTRING": ['"""One line."""', '"""Two  \n\nlet lines = # (\n  """'],
}
COMMENTS = ["# plain", "#tight", '# a " and a (', "# (12), (13)", "#", "# 站点 📡", "# let x = 1"]
# Rules whose text the grammar accepts more widely than the builder does.
NARROWER = {"binder": [["NAME", "IN", "range"], ["postfix"]]}


@cache
def _rules():
    rules = defaultdict(list)
    for rule in grammar().rules:
        rules[str(rule.origin.name)].append([str(symbol.name) for symbol in rule.expansion])
    return {**rules, **NARROWER}


@cache
def _shortest():
    """For each symbol, the fewest tokens that it can stand for."""
    fewest = {terminal.name: 1 for terminal in grammar().terminals}
    for _ in _rules():
        for name, options in _rules().items():
            fewest[name] = min(sum(fewest.get(symbol, 10**6) for symbol in option) for option in options)
    return fewest


def _derive(symbol, budget, rng):
    if symbol == "NAME":
        return [rng.choice(sorted(KEYWORDS) if rng.random() < 0.08 else PLAIN_NAMES)]
    if symbol not in _rules():
        return [rng.choice(SPELLINGS.get(symbol) or [grammar().get_terminal(symbol).pattern.value])]
    options = _rules()[symbol]
    sizes = [sum(_shortest()[part] for part in option) for option in options]
    # An option of one symbol only passes to the next level of precedence, and so is taken most often.
    weights = [
        0 if size > max(budget, min(sizes)) else 4 if len(option) == 1 else 1
        for option, size in zip(options, sizes, strict=True)
    ]
    option = rng.choices(options, weights)[0]
    share = budget // max(1, sum(part in _rules() for part in option))
    return [word for part in option for word in _derive(part, share, rng)]


def meaning(text):
    """The spec's trees, without their places in the text."""

    def bare(value):
        if isinstance(value, t.Node):
            return type(value), [bare(getattr(value, field.name)) for field in dataclasses.fields(value)[1:]]
        return list(map(bare, value)) if isinstance(value, tuple | list) else value

    return bare(parse(Source("generated", text)))


def statement(rng):
    """The tokens of a statement that parses."""
    while True:
        words = _derive("start", rng.choice([10, 40, 120]), rng)
        if words[words[0] == "replace"] == "var":
            kind = len(words) - words[::-1].index(":")
            words[kind] = "one" if words[kind + 1 : kind + 2] == ["of"] else "int"
        try:
            meaning(" ".join(words))
        except SpecError:
            continue
        return words


def written(words, rng, comments):
    """A statement's tokens, with random space, line breaks and perhaps comments between them."""

    def gap():
        if comments and rng.random() < 0.08:
            above = rng.choice(["", "", " ", "\n", "\n    ", f" {rng.choice(COMMENTS)}\n\n  "])
            return f"{above}{rng.choice(COMMENTS)} \n  "
        return rng.choices([" ", "   ", "\t", "\n ", "\n\n\t"], [20, 2, 1, 2, 1])[0]

    while True:
        text = words[0] + "".join(gap() + word for word in words[1:])
        try:
            if meaning(text) == meaning(" ".join(words)):
                return text
        except SpecError:  # a line now begins like a statement
            continue


def spec(seed):
    """A spec with comments and blank lines in every kind of place."""
    rng = random.Random(seed)
    text = ""
    for _ in range(4):
        for _ in range(rng.choice([0, 0, 1, 3])):
            text += rng.choice(["", "", "  ", "\t\t"]) + rng.choice(["", *COMMENTS]) + "\n"
        text += written(statement(rng), rng, comments=True)
        text += rng.choice(["", " ", *COMMENTS[:4]]) + "\n"
    return text + rng.choice(["", "\n\n", "# last", "   # last\n"])
