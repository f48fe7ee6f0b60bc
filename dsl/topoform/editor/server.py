"""The Language Server Protocol, on pygls: from its messages to the analysis of a spec, and back."""

from __future__ import annotations

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcInvalidParams
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from topoform.editor import completion, edits
from topoform.editor.analysis import Analysis, Workspace
from topoform.editor.documents import LINE_END, Protocol
from topoform.editor.hover import hover
from topoform.editor.symbols import Occurrence
from topoform.errors import Diagnostic, Source, Span, TopoformError
from topoform.language.format import format_spec, usual_line_end
from topoform.language.syntax import tree as t
from topoform.language.syntax.tokens import tokens
from topoform.library.catalog import reference
from topoform.plugin.registry import Registry

_SYMBOLS = {
    t.Input: "Property", t.Let: "Constant", t.Formula: "Function", t.Graph: "Struct", t.Var: "Variable",
    t.Built: "Variable", t.Rule: "Operator", t.Reduce: "Operator", t.Objective: "Event", t.Search: "Event",
    t.Use: "Module",
}  # fmt: skip


class Server(LanguageServer):
    """Each method that is listed in `__init__` answers one kind of message."""

    protocol: Protocol

    def __init__(self, registry: Registry) -> None:
        super().__init__("topoform", version("topoform"), protocol_cls=Protocol)
        self.is_shut_down = False  # whether the editor has asked for that
        self.specs = Workspace(registry)
        self._uris: dict[Path, str] = {}  # of the open files
        self._analyses: dict[Path, Analysis] = {}
        answers: list[tuple[str, Any, Any]] = [
            (lsp.TEXT_DOCUMENT_DID_OPEN, self._changed, None),
            (lsp.TEXT_DOCUMENT_DID_CHANGE, self._changed, None),
            (lsp.TEXT_DOCUMENT_DID_SAVE, self._changed, None),
            (lsp.TEXT_DOCUMENT_DID_CLOSE, self._closed, None),
            (lsp.TEXT_DOCUMENT_HOVER, self._hover, None),
            (
                lsp.TEXT_DOCUMENT_COMPLETION,
                self._complete,
                lsp.CompletionOptions(trigger_characters=[".", '"']),
            ),
            (lsp.TEXT_DOCUMENT_SIGNATURE_HELP, self._signature, lsp.SignatureHelpOptions(["(", ","])),
            (lsp.TEXT_DOCUMENT_DEFINITION, self._definition, None),
            (lsp.TEXT_DOCUMENT_REFERENCES, self._references, None),
            (lsp.TEXT_DOCUMENT_RENAME, self._rename, None),
            (lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, self._outline, None),
            (lsp.TEXT_DOCUMENT_FORMATTING, self._format, None),
            (lsp.TEXT_DOCUMENT_CODE_ACTION, self._quick_fixes, None),
            (lsp.SHUTDOWN, self._shut_down, None),
        ]
        for message, method, options in answers:
            self.feature(message, options)(_as_function(method))

    def _offset(self, source: Source, position: lsp.Position) -> int:
        return self.protocol.offset(source.text, position)

    def _range(self, span: Span) -> lsp.Range:
        start, end = (self.protocol.position(span.source.text, offset) for offset in (span.start, span.end))
        return lsp.Range(start, end)

    def _shut_down(self, params: None) -> None:
        self.is_shut_down = True

    def _uri(self, path: Path) -> str:
        return self._uris.get(path) or path.as_uri()

    def _changed(self, params: Any) -> None:
        uri, path = params.text_document.uri, _path(params)
        self._uris[path] = uri
        self.specs.texts[path] = LINE_END.sub("\n", self.workspace.get_text_document(uri).source)
        roots = [self.workspace.root_path, *(to_fs_path(folder) for folder in self.workspace.folders)]
        self.specs.folders = [Path(root).resolve() for root in dict.fromkeys(roots) if root]
        self._check_users(path)

    def _closed(self, params: Any) -> None:
        for known in (self._uris, self.specs.texts, self._analyses):
            known.pop(_path(params), None)
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(params.text_document.uri, []))
        self._check_users(_path(params))

    def _check_users(self, changed: Path) -> None:
        """Check again each open file that depends on this one, itself first."""
        for path in sorted(self._uris, key=lambda path: path != changed):
            if path == changed or changed in self._analyses[path].sources:
                analysis = self._analyses[path] = self.specs.analyse(path)
                faults = [self._diagnostic(fault) for fault in analysis.diagnostics(path)]
                number = self.workspace.get_text_document(self._uris[path]).version
                self.text_document_publish_diagnostics(
                    lsp.PublishDiagnosticsParams(self._uris[path], faults, number)
                )

    def _diagnostic(self, fault: Diagnostic) -> lsp.Diagnostic:
        assert isinstance(fault.place, Span)
        message = f"{fault.message}\nhelp: {fault.help}" if fault.help else fault.message
        return lsp.Diagnostic(
            self._range(fault.place), message, lsp.DiagnosticSeverity.Error, source="topoform"
        )

    def _file(self, params: Any) -> tuple[Analysis, Source]:
        analysis = self._analyses.get(_path(params)) or self.specs.analyse(_path(params))
        return analysis, analysis.sources[_path(params)]

    def _name_at(self, params: Any) -> tuple[Analysis, Occurrence | None]:
        analysis, source = self._file(params)
        return analysis, analysis.occurrence_at(source, self._offset(source, params.position))

    def _hover(self, params: lsp.HoverParams) -> lsp.Hover | None:
        analysis, found = self._name_at(params)
        text = found and hover(analysis, found)
        return lsp.Hover(_markdown(text), self._range(found.span)) if found and text else None

    def _complete(self, params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
        analysis, source = self._file(params)
        start, offers = completion.offers(analysis, source, end := self._offset(source, params.position))
        word = self._range(Span(source, start, end))
        return [
            lsp.CompletionItem(
                offer.text,
                kind=lsp.CompletionItemKind[offer.kind],
                detail=offer.detail or None,
                documentation=_markdown(offer.help) if offer.help else None,
                sort_text=f"{number:04}",
                text_edit=lsp.TextEdit(word, offer.text),
            )
            for number, offer in enumerate(offers)
        ]

    def _signature(self, params: lsp.SignatureHelpParams) -> lsp.SignatureHelp | None:
        (analysis, source), signatures = self._file(params), self.specs.signatures
        if (call := completion.open_call(analysis, source, self._offset(source, params.position))) is None:
            return None
        wanted = signatures[call.name].parameters if call.name in signatures else ()
        form, parameters = reference.call_form(call.name, signatures), []
        at = len(call.name)
        for parameter in wanted:
            start = form.find(reference.shown(parameter), at)
            at = start + len(reference.shown(parameter))
            parameters.append(lsp.ParameterInformation((start, at), _markdown(parameter.description)))
        active = next(
            (n for n, parameter in enumerate(wanted) if parameter.name == call.current), call.position
        )
        about = _markdown(reference.description(call.name, signatures).partition("\n\n")[0])
        return lsp.SignatureHelp([lsp.SignatureInformation(form, about, parameters)], 0, active)

    def _definition(self, params: lsp.DefinitionParams) -> list[lsp.Location]:
        (analysis, source), found = self._file(params), self._name_at(params)[1]
        parsed = analysis.statement_at(source, self._offset(source, params.position))
        spans = [each.span for each in analysis.definitions(found)[-1:]] if found else []
        if parsed and isinstance(parsed.statement, t.Use) and parsed.statement in analysis.used:
            spans = [Span(analysis.used[parsed.statement], 0, 0)]
        return [lsp.Location(self._uri(analysis.path_of(span.source)), self._range(span)) for span in spans]

    def _references(self, params: lsp.ReferenceParams) -> list[lsp.Location]:
        analysis, found = self._name_at(params)
        every = sorted(edits.references(analysis, found).items()) if found else []
        wanted = [
            (path, each)
            for (path, _), each in every
            if params.context.include_declaration or not each.defines
        ]
        return [lsp.Location(self._uri(path), self._range(each.span)) for path, each in wanted]

    def _rename(self, params: lsp.RenameParams) -> lsp.WorkspaceEdit | None:
        analysis, found = self._name_at(params)
        try:
            spans = edits.renaming(analysis, found, params.new_name) if found else {}
        except TopoformError as error:
            raise JsonRpcInvalidParams(error.diagnostics[0].message) from None
        changes = {
            self._uri(path): [lsp.TextEdit(self._range(span), params.new_name) for span in spans[path]]
            for path in spans
        }
        return lsp.WorkspaceEdit(changes) if changes else None

    def _outline(self, params: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
        analysis, source = self._file(params)
        symbols = []
        for parsed in analysis.parsed[source]:
            statement = (
                parsed.statement.statement if isinstance(parsed.statement, t.Replace) else parsed.statement
            )
            if statement and statement.name.strip() and not isinstance(statement, t.Docstring):
                words, kind = tokens(parsed.span), lsp.SymbolKind[_SYMBOLS.get(type(statement), "Object")]
                whole = Span(
                    source, min(words[0].start, statement.span.start), max(words[-1].end, statement.span.end)
                )
                symbols.append(
                    lsp.DocumentSymbol(
                        statement.name, kind, self._range(whole), self._range(statement.span), words[0].text
                    )
                )
        return symbols

    def _format(self, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
        source = self._file(params)[1]
        try:
            text = format_spec(source)
        except TopoformError:  # its diagnostics are already shown
            return None
        if text == source.text:
            return []
        line_end = usual_line_end(self.workspace.get_text_document(params.text_document.uri).source)
        return [lsp.TextEdit(self._range(Span(source, 0, len(source.text))), text.replace("\n", line_end))]

    def _quick_fixes(self, params: lsp.CodeActionParams) -> list[lsp.CodeAction]:
        (analysis, _), path, actions = self._file(params), _path(params), []
        for fault in analysis.diagnostics(path):
            shown = self._diagnostic(fault)
            is_asked = (
                shown.range.start.line <= params.range.end.line
                and params.range.start.line <= shown.range.end.line
            )
            for fix in edits.quick_fixes(analysis, path, fault) if is_asked else ():
                edit = lsp.WorkspaceEdit(
                    {params.text_document.uri: [lsp.TextEdit(self._range(fix.span), fix.text)]}
                )
                actions.append(lsp.CodeAction(fix.title, lsp.CodeActionKind.QuickFix, [shown], edit=edit))
        return actions


def _as_function(method: Any) -> Any:
    """pygls marks each handler with attributes, which a bound method cannot take."""
    return lambda params: method(params)


def _path(params: Any) -> Path:
    """A file that has never been saved is taken to be in the working folder."""
    uri = params.text_document.uri
    return Path((uri.startswith("file:") and to_fs_path(uri)) or re.sub(r"\W", "-", uri)).resolve()


def _markdown(text: str) -> lsp.MarkupContent:
    return lsp.MarkupContent(lsp.MarkupKind.Markdown, text)
