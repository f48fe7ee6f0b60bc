"""Properties of the formatter, on generated specs with random layout."""

from dataclasses import fields
from random import Random

import pytest

from topoform.errors import Source, Span
from topoform.language.format import format_spec
from topoform.language.syntax.parser import parse
from topoform.language.syntax.tokens import tokens
from topoform.language.syntax.tree import Node

VALUES = [
    "E + E", "E - E", "E * ( E )", "- ( E )", "( E ) ^ 2", "x [ E , E ]", "( E ) . cost", "f ( E , key = E )",
    "sum ( E for i in A , ( j , k ) in B if T )", "( E if T else E )", "size ( { i -- j for i in A by E } )",
    "max ( E , E , E )", "size ( 1 .. 3 | { E , E } )",
]  # fmt: skip
TESTS = ["E <= E", "E < E < E", "T and T", "( T or T )", "( not T )", "i not in A"]
STATEMENTS = [
    "let a [ i in A if T ] = E", "let f ( n , r ) = E", "var v [ A , B ] : int in 0 .. 9", "minimize m : E",
    'input p : points ( cost : real = E , kind : choice ( a , b ) = a ) where T "some # words"',
    "require r [ i in A ] : T when T", "then maximize n within 2 % : E", "start s : x = E , y [ i in A ] = E",
    "flow t on g from A to B demand E capacity E", "output o = { one : E , two : E for i in A if T }",
    'draw faint links "é" = { from : i , to : j for ( i , j ) in B }', "replace reduce c : keep i in A if T",
    'use "other" with shortcuts', "power p [ A ] reaches z at E", "var c [ i in A ] : one of A - { E }",
    "path w [ ( s , t ) in D if T ] on g [ E ] from E to E hops E", "var c : int in { E , E , E }",
    "graph g [ k in A ] = { i -- j for i in A , j in B if T }", "require r : T or T or T when T",
]  # fmt: skip


def generated(random):
    def expand(form, depth):
        for word in form.replace('"some # words"', '"some#words"').split():
            if word == "E":
                yield from (
                    expand(random.choice(VALUES), depth - 1)
                    if depth > 0
                    else [random.choice(["1", "2.5e3", "größe", "a_long_name", '"t"'])]
                )
            elif word == "T":
                yield from expand(random.choice(TESTS if depth > 0 else TESTS[:2]), depth - 1)
            else:
                yield word

    text = ""
    for _ in range(6):
        first, *rest = expand(random.choice(STATEMENTS), random.randint(0, 3))
        gaps = [" "] * 12 + ["   ", "\t", "\n  ", f" # c{len(text)}\n    "]
        text += first + "".join(
            (random.choice(gaps) if at > 1 else " ") + word for at, word in enumerate(rest)
        )
        text += random.choice(["\n", "\n\n\n", "  # after\n", "\n# between\n"])
    return text


def shape(value):
    if isinstance(value, Node):
        return type(value), [
            shape(getattr(value, field.name)) for field in fields(value) if field.name != "span"
        ]
    return [shape(item) for item in value] if isinstance(value, tuple | list) else value


def comments(text):
    return [
        token.text
        for token in tokens(Span(Source("", text), 0, len(text)), comments=True)
        if token.kind == "comment"
    ]


@pytest.mark.parametrize("width", [60, 110])
@pytest.mark.parametrize("seed", range(40))
def test_it_keeps_meaning_and_comments_and_is_idempotent(seed, width):
    text = generated(Random(seed))
    formatted = format_spec(Source("a", text), width)
    assert shape(parse(Source("a", formatted))) == shape(parse(Source("a", text)))
    assert comments(formatted) == comments(text)
    assert format_spec(Source("a", formatted), width) == formatted
