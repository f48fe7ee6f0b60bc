"""A result as one HTML file that needs no network, and as a notebook's cell."""

from __future__ import annotations

import base64
import hashlib
from html import escape
from importlib.resources import files

from topoform.model.result import ResultData
from topoform.report import text as words
from topoform.report.pictures.convergence import convergence_svg
from topoform.report.pictures.page_map import data_url, map_html
from topoform.report.pictures.picture import png
from topoform.report.pictures.scene import scene_of, why_blank

_MOST_PAGE_ROWS = 10_000
_MOST_NOTEBOOK_ROWS = 30


def page(result: ResultData) -> bytes:
    script, styles = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.js", "page.css")
    )
    scene = scene_of(result._drawing)
    parts = [
        f'<header><p class="muted">{_text(result.spec)}</p>',
        f'<h1 class="{escape(result.status)}">{_text(words.headline(result))}</h1>{_facts(result)}</header>',
        _explanation(result, "h2"),
        map_html(scene) if scene else f'<p class="muted">{escape(why_blank(result))}</p>',
        f'<div class="tables">{_tables(result, "h2", _MOST_PAGE_ROWS)}</div>',
    ]
    if chart := convergence_svg(result):
        parts.append(
            '<h2>Convergence</h2><img id="convergence" alt="The best plan and the bound over time" '
            f'src="{data_url(chart, "svg+xml")}">'
        )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    body = "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(result.spec)}, {_text(words.headline(result))}</title>\n"
        f"<style>{styles}</style></head>\n<body>{body}\n{f'<script>{script}</script>' if scene else ''}"
        "</body></html>\n"
    ).encode()


def notebook_html(result: ResultData) -> str:
    """No script and no style sheet, which would leak into the notebook or be stripped from it."""
    drawn = any(layer.ids for layer in result._drawing.layers)
    picture = f'<img alt="The plan" src="{data_url(png(result, dpi=80), "png")}">' if drawn else ""
    # The classes keep MathJax from typesetting a name such as $x$.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{_text(words.headline(result))}</strong> ({_text(result.spec)})</p>{_facts(result)}"
        f"{_explanation(result, 'h4')}{picture}{_tables(result, 'h4', _MOST_NOTEBOOK_ROWS)}</div>"
    )


def _text(text: object) -> str:
    return escape(words.plain(str(text)))


def _facts(result: ResultData) -> str:
    facts = " &middot; ".join(map(_text, [*words.standing(result), *words.effort(result)]))
    notes = "".join(f'<p class="note">Note: {_text(note)}</p>' for note in result.notes)
    return f'<p class="muted">{facts}</p>{notes}'


def _explanation(result: ResultData, level: str) -> str:
    parts = []
    for heading, items in words.explained(result).items():
        parts.append(f'<{level}>{heading}</{level}><ul class="explanation">')
        for item in items:
            quoted = "\n".join(str(item[key]).expandtabs(4) for key in ("place", "source") if item.get(key))
            excerpt = f"<pre>{escape(words.plain_lines(quoted))}</pre>" if quoted else ""
            parts.append(f"<li>{_text(item['message'])}{excerpt}</li>")
        parts.append("</ul>")
    return "".join(parts)


def _tables(result: ResultData, level: str, most: int) -> str:
    parts = []
    every = words.table_columns(result)
    for name, rows in result.outputs.items():
        kinds = {column: ' class="number"' * words.is_numeric(rows, column) for column in every[name]}
        head = "".join(f"<th{kind}>{_text(column)}</th>" for column, kind in kinds.items())
        body = "\n".join(
            "<tr>"
            + "".join(
                f"<td{kind}>{escape(words.cell_text(row.get(column)))}</td>" for column, kind in kinds.items()
            )
            + "</tr>"
            for row in rows[:most]
        )
        size = words.counted(len(rows), "row")
        if len(rows) > most:
            size = f"the first {most:,} of {size}; a .csv or .json file has all"
        parts.append(
            f'<section><{level}>{_text(name)} <small class="muted">{size}</small></{level}>'
            f'<div class="scroll"><table><thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div></section>"
        )
    return "".join(parts)
