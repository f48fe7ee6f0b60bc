from random import Random

import pytest

from tests.specs import bundled, checked
from topoform import SpecError
from topoform.errors import Source
from topoform.language.syntax.parser import parse


@pytest.mark.parametrize(
    ("text", "column", "message", "fix"),
    [
        ("require sum(x) <= 3", 1, "has no name", "require NAME"),
        ("minimize sum(x)", 1, "has no name", "minimize NAME"),
        ("minimise c: 1", 1, "cannot begin with", "`minimize`?"),
        ("subject to c: x <= 1", 1, "cannot begin with", "`require NAME"),
        ("a[i in N] = 3", 1, "cannot begin with", "`let a"),
        ("// note", 1, "cannot begin with", "`#`"),
        ("+ 3", 1, "cannot begin with", "indent"),
        ("require r[i in N] x[i] <= 1", 19, "`x` was not expected", "]: LEFT"),
        ("require r: x[i] <= 1 for i in N", 22, "`for` was not", "NAME[i in SET]"),
        ("require r: x = 1", 14, "`=` was not", "`==`"),
        ("require r: x =< 1", 14, "`=<` was not", "`<=`"),
        ("require r: x <= 1 if a", 23, "ends too soon", "`else VALUE`"),
        ("require r: 2 x[i] <= 1", 14, "`x` was not", "`*`"),
        ("let a = 2 ** 3", 11, "`**` was not", "`^`"),
        ("let a = sum([i for i in N])", 13, "`[` was not", "square brackets"),
        ("let a = sum(i for i in N where i)", 26, "`where` was not", "after `if`"),
        ("let a = (1 + 2", 9, "never closed", "`)`"),
        ("let a = 1)", 10, "closes nothing", "remove"),
        ("let a = 'b'", 9, "was not expected", "double quotes"),
        ('let a = "b', 9, "was not expected", "close the text"),
        ('"""open', 1, "was not expected", "close the description"),
        ('minimize c: 1 "why"', 15, '`"why"` was not', "the form is"),
        ("let inf = 1", 5, "word of the language", "another name"),
        ("let f(a, a) = a", 5, "two parameters", "rename"),
        ("var x: bool", 8, "no kind of variable", "`binary`"),
        ("let a = " + "(" * 300 + "1" + ")" * 300, 209, "nest 200 deep", "`let`"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_syntax_error_has_place_cause_and_fix(text, column, message, fix):
    with pytest.raises(SpecError) as caught:
        parse(Source("s.topo", f"let fine = 1\n{text}"))
    (found,) = caught.value.diagnostics
    assert message in found.message and fix in found.help
    assert str(found.place) == f"s.topo:2:{column}"


def test_one_run_reports_every_statement_that_fails():
    with pytest.raises(SpecError) as caught:
        parse(Source("s.topo", "let a = (1 +\nlet b = 2\nvar c real\n"))
    assert [found.place.line for found in caught.value.diagnostics] == [1, 3]


def test_statements_go_on_in_brackets_and_after_an_indent():
    text = (
        '"""Two\nlines # here"""\nlet a = (1 +\n2)  # (\nlet b = 1\n# between\n\n    + 2\r\nlet größe = "#"'
    )
    assert [statement.name for statement in parse(Source("s.topo", text))] == ["", "a", "b", "größe"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 1_000_001, "at most 1,000,000 characters"),
        ("let a = " + "-" * 3000 + "1", "nest 200 deep"),
        ("".join(f"let a{n} = a{n + 1} + 1\n" for n in range(700)) + "let a700 = 1", "nest 1,000 deep"),
        (
            "let f0(n) = n\n" + "".join(f"let f{n + 1}(n) = f{n}(n) + f{n}(n)\n" for n in range(40)),
            "100,000 parts",
        ),
    ],
    ids=["length", "nesting", "depth", "expansion"],
)
def test_limits(text, message):
    with pytest.raises(SpecError, match=message):
        checked(text)


def test_a_damaged_spec_never_gives_a_traceback():
    random, refused = Random(0), 0
    texts = [
        "\n".join(
            line
            for source in [s.main, *s.used.values()]
            for line in source.text.splitlines()[1:]
            if not line.startswith("use")
        )
        for s in (bundled(name).sources for name in ("classic/tsp", "power/min-power", "classic/p-center"))
    ]
    for text in texts:
        checked(text)
        words = text.replace("(", "( ").replace(")", " )").replace("[", "[ ").replace("]", " ]").split(" ")
        words = [word for word in words if word]
        for _ in range(50):
            damaged = words.copy()
            damaged[random.randrange(len(words))] = random.choice(words)
            try:
                checked(" ".join(damaged))
            except SpecError as error:
                refused += all(found.place and found.help for found in error.diagnostics)
    assert refused > 75
