"""Positions and edits in an open file, as the Language Server Protocol defines them.

A line ends only at `\\n`, `\\r\\n` or `\\r`. pygls also ends one at a form feed, U+2028 and the like, so its
copy of a file would drift from the editor's if it applied the edits.
"""

from __future__ import annotations

import re
from collections.abc import Generator
from typing import Any

from lsprotocol import types as lsp
from pygls.protocol import LanguageServerProtocol, lsp_method

LINE_END = re.compile(r"\r\n|\r|\n")
# For each encoding in which an editor may count columns: its codec, and the bytes in one of its units.
_ENCODINGS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Protocol(LanguageServerProtocol):
    """Converts between positions and offsets, and applies the editor's edits in place of pygls."""

    def position(self, text: str, offset: int) -> lsp.Position:
        """The line and column of a character offset."""
        lines = LINE_END.split(text[:offset])
        return lsp.Position(len(lines) - 1, self._columns(lines[-1]))

    def offset(self, text: str, position: lsp.Position) -> int:
        """The character offset of a position. One past the end of its line, or of the text, is that end."""
        starts = [0, *(line_end.end() for line_end in LINE_END.finditer(text))]
        if position.line >= len(starts):
            return len(text)
        offset, column = starts[position.line], 0
        while offset < len(text) and text[offset] not in "\r\n" and column < position.character:
            column += self._columns(text[offset])
            offset += 1
        return offset

    def _columns(self, text: str) -> int:
        """The length of a text, in the units that the editor and the server have agreed on."""
        agreed = self.workspace.position_encoding or "utf-16"
        codec, unit = _ENCODINGS[getattr(agreed, "value", agreed)]
        return len(text.encode(codec, "surrogatepass")) // unit

    @lsp_method(lsp.TEXT_DOCUMENT_DID_CHANGE)
    def lsp_text_document__did_change(
        self, params: lsp.DidChangeTextDocumentParams
    ) -> Generator[Any, Any, None]:
        """Apply the edits, and hand pygls the whole new text."""
        text = self.workspace.get_text_document(params.text_document.uri).source
        for change in params.content_changes:
            if isinstance(change, lsp.TextDocumentContentChangePartial):
                start, end = self.offset(text, change.range.start), self.offset(text, change.range.end)
                text = text[:start] + change.text + text[end:]
            else:
                text = change.text
        whole = [lsp.TextDocumentContentChangeWholeDocument(text)]
        yield from super().lsp_text_document__did_change(
            lsp.DidChangeTextDocumentParams(params.text_document, whole)
        )
