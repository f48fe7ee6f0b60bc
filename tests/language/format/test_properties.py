import random

from tests.language.format import generated
from topoform.errors import Source, Span
from topoform.language.format import format_spec
from topoform.language.syntax.tokens import tokens


def formatted(text, width=110):
    return format_spec(Source("test.topo", text), width)


def comments(text):
    found = tokens(Span(Source("test.topo", text), 0, len(text)), comments=True)
    return [token.text.rstrip() for token in found if token.kind == "comment"]


def check_properties(seed):
    text, width = generated.spec(seed), (20, 40, 80, 110)[seed % 4]
    once = formatted(text, width)
    assert generated.meaning(once) == generated.meaning(text), seed
    assert comments(once) == comments(text), seed
    assert formatted(once, width) == once, seed
    assert not [line for line in once.split("\n") if line != line.rstrip() and '"""Two' not in line], seed


def test_meaning_and_comments_are_kept_and_a_second_pass_changes_nothing():
    for seed in range(32):
        check_properties(seed)


def test_the_layout_does_not_depend_on_how_a_statement_was_spaced():
    for seed in range(32):
        rng = random.Random(seed)
        words = generated.statement(rng)
        assert formatted(generated.written(words, rng, comments=False), 60) == formatted(" ".join(words), 60)
