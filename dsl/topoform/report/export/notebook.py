"""A spec's mathematics as HTML, for a notebook whose MathJax typesets it."""

from __future__ import annotations

import re
from html import escape

from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t
from topoform.report.export.latex import sections
from topoform.report.text import plain

_MATH = re.compile(r"\$\\displaystyle ((?:[^$\\]|\\.)*)\$")


def spec_html(checked: Checked, title: str, doc: str) -> str:
    parts = [
        f"<h4>{_words(title)}</h4>",
        *(f"<p>{_words(' '.join(each.split()))}</p>" for each in doc.split("\n\n")),
    ]
    inputs = [
        (_words(s.name), _words(" ".join(s.type.span.text.split()) + (f": {s.doc}" if s.doc else "")))
        for s in checked.all(t.Input)
    ]
    for heading, entries in sections(checked, ()).items():
        stated = [(_typeset(label), _typeset(text)) for label, text in entries]
        rows = inputs if heading == "Given" else stated
        cells = "".join(
            f'<tr><th>{label}</th><td style="text-align: left">{text}</td></tr>' for label, text in rows
        )
        parts += [f"<p><strong>{heading}</strong></p><table>{cells}</table>"] if rows else []
    return f"<div>{''.join(parts)}</div>"


def _words(text: str) -> str:
    """The classes keep MathJax from typesetting the user's own text. JupyterLab needs the spans too."""
    safe = escape(plain(text)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    return f'<span class="tex2jax_ignore mathjax_ignore">{safe}</span>'


def _typeset(text: str) -> str:
    pieces = _MATH.split(re.sub(r"\\(allowbreak|penalty-?\d+|relax|linebreak(\[\d\])?) ?", "", text))
    words = [re.sub(r"\\(hskip 2em|quad) ?", "\u2003", piece).replace("\\_", "_") for piece in pieces]
    return "".join(
        f"$\\displaystyle {escape(piece)}$" if at % 2 else _words(words[at])
        for at, piece in enumerate(pieces)
        if piece
    )
