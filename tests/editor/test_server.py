"""The language server, through a real client."""

import sys

import pytest
import pytest_lsp
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

pytestmark = pytest.mark.asyncio(loop_scope="module")

BASE = """input sites: points(cost: real = 1)  "where to <b>build</b>"
graph g = {i -- j for i in sites, j in sites}
# Whether a link is on.
var link[edges(g)]: binary
"""
USE = 'use "base.topo"\n'


@pytest_lsp.fixture(
    scope="module",
    loop_scope="module",
    config=ClientServerConfig(server_command=[sys.executable, "-m", "topoform", "lsp"]),
)
async def client(lsp_client: LanguageClient):
    capabilities = client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(lsp.InitializeParams(capabilities=capabilities))
    yield
    await lsp_client.shutdown_session()


@pytest.fixture
def edit(client, tmp_path):
    """Open a file beside `base.topo`, with the cursor at its `§`. Gives its id, the cursor and its errors."""
    (tmp_path / "base.topo").write_text(BASE)

    async def opened(text, name="main.topo"):
        uri, before = (tmp_path / name).as_uri(), text.partition("§")[0].split("\n")
        client.diagnostics.pop(uri, None)
        client.text_document_did_open(
            lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "topoform", 1, text.replace("§", "")))
        )
        while uri not in client.diagnostics:
            await client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        cursor = lsp.Position(len(before) - 1, len(before[-1].encode("utf-16-le")) // 2)
        return lsp.TextDocumentIdentifier(uri), cursor, client.diagnostics[uri]

    return opened


def applied(text, edits):
    lines = text.replace("§", "").split("\n")
    for change in sorted(edits, key=lambda change: change.range.start, reverse=True):
        start, end = change.range.start, change.range.end
        lines[start.line : end.line + 1] = [
            lines[start.line][: start.character] + change.new_text + lines[end.line][end.character :]
        ]
    return "\n".join(lines)


async def test_every_error_shows_in_a_half_written_file_at_utf16_positions(edit):
    text = USE + 'let a = sum(link[e] for\r\nlet b = "😀é" == §cots\r\nlet c = a + 1\r\nuse "nowhere"'
    _, cursor, errors = await edit(text)
    assert sorted(error.range.start.line for error in errors) == [1, 2, 4]
    assert next(error.range.start for error in errors if "`cots`" in error.message) == cursor


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("let a = sum(lnk)", "let a = sum(link)"),
        ("let a = sum(i.cots for i in sites)", "let a = sum(i.cost for i in sites)"),
        ("let a = sum(1 for e in g)", "let a = sum(1 for e in edges(g))"),
        ("let a = sum(link", "let a = sum(link)"),
        ("require r: sum(link) =< 2", "require r: sum(link) <= 2"),
        ("var link[edges(g)]: int", "replace var link[edges(g)]: int"),
    ],
)
async def test_quick_fixes(client, edit, wrong, right):
    file, _, errors = await edit(USE + wrong)
    actions = await client.text_document_code_action_async(
        lsp.CodeActionParams(file, errors[0].range, lsp.CodeActionContext(errors))
    )
    assert applied(USE + wrong, actions[0].edit.changes[file.uri]) == USE + right


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("let a = sum(li§nk)", ["a family indexed by edges", "with variables", "Whether a link is on."]),
        ("let a = size(§sites) +", ["a set of", "where to \\<b\\>build"]),
        ("let a = sum(§i.cost for i in sites)", ["`i`: a site"]),
        ("require r: §connected(g, link)", ["connected(graph, links = ...", "- `hops`:"]),
    ],
)
async def test_hover(client, edit, text, words):
    file, cursor, _ = await edit(USE + text)
    shown = (await client.text_document_hover_async(lsp.HoverParams(file, cursor))).contents.value
    assert [word for word in words if word not in shown] == []


@pytest.mark.parametrize(
    ("text", "offered", "absent"),
    [
        ("req§", {"require", "minimize"}, {"link"}),
        ("let a = sum(li§", {"link", "distance", "sum"}, {"require"}),
        ("let a = sum(i.§ for i in sites)", {"cost", "id"}, {"link"}),
        ("let a[k in sites] = §", {"k", "sites"}, set()),
        ("require r: connected(g, link, roots = first(sites), §", {"hops = ", "paths = "}, {"roots = "}),
        ("require r: connected(g, link, disjoint = §", {'"nodes"'}, set()),
        ("var y[sites]: §", {"binary"}, {"points"}),
        ("power level[sites] §", {"reaches"}, {"link"}),
        ('use "§', {"base.topo", "power/min-power"}, {"link"}),
        ("let a = 1 # li§", set(), {"link"}),
    ],
)
async def test_completion(client, edit, text, offered, absent):
    file, cursor, _ = await edit(USE + text)
    labels = {
        item.label for item in await client.text_document_completion_async(lsp.CompletionParams(file, cursor))
    }
    assert offered <= labels and not absent & labels


async def test_signature_help(client, edit):
    file, cursor, _ = await edit(USE + "require r: connected(g, link, roots = {first(sites), §")
    found = await client.text_document_signature_help_async(lsp.SignatureHelpParams(file, cursor))
    signature = found.signatures[0]
    assert signature.label[slice(*signature.parameters[found.active_parameter].label)] == "roots = ..."


async def test_definition_references_and_rename_across_use(client, edit, tmp_path):
    other = USE + "start none_on: link = 0\noutput t = {link: sum(link)}"
    (tmp_path / "other.topo").write_text(other)
    (tmp_path / "apart.topo").write_text("var link: binary")
    file, cursor, _ = await edit(text := USE + "minimize n: sum(§link)")
    (home,) = await client.text_document_definition_async(lsp.DefinitionParams(file, cursor))
    assert (home.uri, home.range.start) == ((tmp_path / "base.topo").as_uri(), lsp.Position(3, 4))
    found = await client.text_document_references_async(
        lsp.ReferenceParams(lsp.ReferenceContext(False), file, cursor)
    )
    assert [place.uri.rpartition("/")[2] for place in found] == ["main.topo", "other.topo", "other.topo"]
    changes = (await client.text_document_rename_async(lsp.RenameParams(file, cursor, "wire"))).changes
    assert applied(text, changes[file.uri]).endswith("sum(wire)") and "var wire[" in applied(
        BASE, changes[home.uri]
    )
    assert applied(other, changes[found[1].uri]).endswith("wire = 0\noutput t = {link: sum(wire)}")
    for name in ("sites", "2x"):
        with pytest.raises(JsonRpcException, match=name):
            await client.text_document_rename_async(lsp.RenameParams(file, cursor, name))


async def test_a_loops_name_is_renamed_in_its_own_loop_and_a_bundled_name_is_not(client, edit):
    file, cursor, _ = await edit(text := "let a = sum(§i for i in 1..2) + sum(i for i in 1..3)")
    changes = (await client.text_document_rename_async(lsp.RenameParams(file, cursor, "k"))).changes
    assert applied(text, changes[file.uri]) == "let a = sum(k for k in 1..2) + sum(i for i in 1..3)"
    file, cursor, _ = await edit('use "power/min-power"\nlet a = sum(§link)', "b.topo")
    with pytest.raises(JsonRpcException, match="outside the workspace"):
        await client.text_document_rename_async(lsp.RenameParams(file, cursor, "wire"))


async def test_outline_and_formatting(client, edit):
    file, _, _ = await edit(text := "var  x:binary # on\nmaximize v:x\n")
    symbols = await client.text_document_document_symbol_async(lsp.DocumentSymbolParams(file))
    assert [(symbol.detail, symbol.name) for symbol in symbols] == [("var", "x"), ("maximize", "v")]
    edits = await client.text_document_formatting_async(
        lsp.DocumentFormattingParams(file, lsp.FormattingOptions(4, True))
    )
    assert applied(text, edits) == "var x: binary  # on\nmaximize v: x\n"


async def test_an_unsaved_change_to_a_used_spec_is_seen(client, edit):
    file, _, errors = await edit(USE + "minimize n: sum(link)")
    assert not errors
    await edit(BASE.replace("var link", "var wire"), "base.topo")
    await client.text_document_document_symbol_async(lsp.DocumentSymbolParams(file))
    assert "`link` is not defined" in client.diagnostics[file.uri][0].message


async def formatted(client, file):
    options = lsp.FormattingOptions(4, True)
    (edit,) = await client.text_document_formatting_async(lsp.DocumentFormattingParams(file, options))
    return edit


def change(client, file, *edits):
    """Send edits, each as the line and column of its start and of its end, and its text."""
    changes = [
        lsp.TextDocumentContentChangePartial(lsp.Range(lsp.Position(*start), lsp.Position(*end)), text)
        for start, end, text in edits
    ]
    client.text_document_did_change(
        lsp.DidChangeTextDocumentParams(lsp.VersionedTextDocumentIdentifier(2, file.uri), changes)
    )


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("sign", "\f\v\x1c\x1d\x1e\x85\u2028\u2029")
async def test_edits_land_where_the_editor_made_them_and_formatting_keeps_line_ends(
    client, edit, sign, line_end
):
    lines = [f"# a{sign}b", f'let  a = "😀{sign}" == "1"', "let b = 1", ""]
    file, _, errors = await edit(line_end.join(lines))
    assert not errors
    # The emoji takes two columns, and a column past the end of a line means that end.
    change(client, file, ((1, 19), (1, 20), "2"), ((2, 8), (2, 99), "3"), ((3, 0), (9, 0), "let c = b"))
    edited = await formatted(client, file)
    expected = [lines[0], f'let a = "😀{sign}" == "2"', "let b = 3", "let c = b", ""]
    assert edited.new_text == line_end.join(expected)
    assert edited.range == lsp.Range(lsp.Position(0, 0), lsp.Position(3, 9))


async def test_an_edit_may_span_lines_or_replace_the_whole_text(client, edit):
    file, _, _ = await edit("let a = 1\r\n# \f\r\nlet  b = 2\r\n")
    change(client, file, ((0, 8), (2, 0), "5\r\n"))
    assert (await formatted(client, file)).new_text == "let a = 5\r\nlet b = 2\r\n"
    whole = [lsp.TextDocumentContentChangeWholeDocument("let  c = 3")]
    client.text_document_did_change(
        lsp.DidChangeTextDocumentParams(lsp.VersionedTextDocumentIdentifier(3, file.uri), whole)
    )
    assert (await formatted(client, file)).new_text == "let c = 3\n"
