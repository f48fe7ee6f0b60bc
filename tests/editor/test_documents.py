"""Columns in each encoding that an editor may choose."""

import pytest
from lsprotocol import types as lsp
from pygls.workspace import Workspace

from topoform.editor.server import Server
from topoform.plugin.registry import Registry


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 9), ("utf-16", 4), ("utf-32", 3)])
def test_a_position_and_its_offset_agree(encoding, column):
    protocol, text = Server(Registry(())).protocol, "a\fb\r\n\ré😀\u2028x"
    protocol._workspace = Workspace(None, position_encoding=lsp.PositionEncodingKind(encoding))
    assert protocol.position(text, text.index("x")) == lsp.Position(2, column)
    assert protocol.offset(text, lsp.Position(2, column)) == text.index("x")
