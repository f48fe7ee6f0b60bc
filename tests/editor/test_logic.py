"""The editor's help with logic, choices, paths and families of graphs."""

from pathlib import Path
from random import Random

import pytest
from pygments.token import Keyword, Name

from topoform.editor import completion, edits
from topoform.editor.analysis import Workspace
from topoform.editor.hover import hover
from topoform.language.syntax.lexer import TopoformLexer
from topoform.plugin.registry import Registry

PATH = Path(__file__).with_name("logic.topo").resolve()
TEXT = PATH.read_text("utf-8")
WORKSPACE = Workspace(Registry())


def at_cursor(text):
    """Analyse a text with the cursor at its `§`."""
    WORKSPACE.texts = {PATH: text.replace("§", "")}
    analysis = WORKSPACE.analyse(PATH)
    return analysis, analysis.sources[PATH], text.index("§")


def marked(piece):
    """The spec, with the cursor where `piece` has it."""
    assert piece.replace("§", "") in TEXT
    return TEXT.replace(piece.replace("§", ""), piece, 1)


def test_the_spec_has_no_error_and_is_still_analysed_when_cut_anywhere():
    assert WORKSPACE.analyse(PATH, TEXT).diagnostics(PATH) == []
    random = Random(1)
    for at in random.sample(range(TEXT.index("graph near"), len(TEXT)), 30):
        analysis, source, _ = at_cursor(f"{TEXT[:at]}§{TEXT[TEXT.index(chr(10), at) :]}")
        assert all(fault.place.source is source for fault in analysis.diagnostics(PATH))
        assert completion.offers(analysis, source, at)[0] <= at


@pytest.mark.parametrize(
    ("piece", "words"),
    [
        ("sum(§server[c]", "a family indexed by `clients`, each entry a site that the plan chooses"),
        ("+ §spare.gap", "an edge of `g` that the plan chooses"),
        ("not §busy", "each entry true or false, with variables"),
        ("connected(§near", "a family indexed by numbers, each entry a graph"),
        ("distance(i, j) <= §r}", "`r`: a number"),
        ("distance(§c, s) <= 50", "`c`: a client"),
        ("for i in §Q)", "`Q`: a set of `g`"),
        ("slot[§e] !=", "`e`: an edge of `g`"),
        ("sum(§way)", "`way[i, j]` is 1 on each arc"),
        ("way.§nodes", "each entry a set of `g`"),
        ("§cliques(", "The maximal cliques"),
        ("§distinct(", "no two of the values are equal"),
    ],
)
def test_hover(piece, words):
    analysis, source, at = at_cursor(marked(piece))
    assert words in hover(analysis, analysis.occurrence_at(source, at))


@pytest.mark.parametrize(
    ("typed", "offered", "absent"),
    [
        ("pa§", {"path"}, {"way"}),
        ("var y[sites]: §", {"one of", "int"}, {"points"}),
        ("replace var open[sites]: §", {"one of"}, {"sites"}),
        ("var y: one §", {"of"}, {"in"}),
        ("var y: int §", {"in"}, {"of"}),
        ("var y[k in clients]: one of §", {"sites", "k", "neighbors"}, {"hops = "}),
        ("var y[k in clients]: int in §", {"k"}, set()),
        ("graph h[k in 1..3] = {i -- j for i in sites, j in sites if §", {"k", "i"}, {"r"}),
        ("path p §", {"on"}, {"g"}),
        ("path p[d in demands] on g from §", {"d", "server"}, set()),
        ("path p[(s, t) in demands] on g from s to t §", {"hops"}, {"capacity"}),
        ("require r: connected(g, z[1], §", {"diameter = ", "terminals = "}, set()),
        ("let a = sum(server[c].§ for c in clients)", {"price"}, {"length"}),
        ("let a = spare.§", {"gap"}, {"price"}),
        ("output o = {n: way.§}", {"nodes"}, {"gap"}),
    ],
)
def test_completion(typed, offered, absent):
    labels = {offer.text for offer in completion.offers(*at_cursor(TEXT + typed))[1]}
    assert offered <= labels and not absent & labels


def renamed(text, name):
    analysis, source, at = at_cursor(text)
    text = source.text
    for span in reversed(edits.renaming(analysis, analysis.occurrence_at(source, at), name)[PATH]):
        text = text[: span.start] + name + text[span.end :]
    return text


@pytest.mark.parametrize(
    ("piece", "changes"),
    [
        ("graph near[§r in", {"graph near[r": "graph near[q", "<= r}": "<= q}"}),
        ("distance(§c, s) <= 50", {"server[c in": "server[q in", "(c, s) <= 50": "(q, s) <= 50"}),
        ("from s to §t", {"way[(s, t)": "way[(s, q)", "to t hops": "to q hops"}),
        ("sum(§way)", {" way": " q", "(way": "(q"}),
        ("graph §conflict", {"conflict": "q"}),
    ],
)
def test_a_name_is_renamed_within_its_scope(piece, changes):
    expected = TEXT
    for old, new in changes.items():
        expected = expected.replace(old, new)
    assert renamed(marked(piece), "q") == expected


def test_a_value_is_renamed_apart_from_the_function_or_keyword_of_its_name():
    text = "input §{0}: int\ninput g: graph\nlet a = first(nodes(g))\n"
    text += "path statement on g from a to a hops {0} + hops(g, a, a)"
    assert renamed(text.format("hops"), "most") == text.replace("§", "").format("most")


def test_hops_and_path_are_keywords_only_where_they_are_no_names():
    line = "path way on g from s to t hops hops(g, s, t) + path"
    kinds = [kind for kind, word in TopoformLexer().get_tokens(line) if word in ("path", "hops")]
    assert kinds == [Keyword, Keyword, Name.Builtin, Name]
