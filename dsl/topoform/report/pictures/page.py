"""A result as one HTML file that needs no network, and as a notebook's cell."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from itertools import chain, repeat

from topoform.model.result import Cell, Drawing, ResultData
from topoform.report import text as words
from topoform.report.answers import price_words, with_answers
from topoform.report.pictures.convergence import convergence_svg
from topoform.report.pictures.page_map import data_url, map_html
from topoform.report.pictures.picture import png
from topoform.report.pictures.scene import scene_of, why_blank
from topoform.report.tiles import tile_server

_MOST_PAGE_ROWS = 10_000
_MOST_NOTEBOOK_ROWS = 30


def page(result: ResultData) -> bytes:
    plans = _alternatives(result)
    layers = [
        replace(layer, alternative=at) for at, plan in enumerate(plans) for layer in plan._drawing.layers
    ]
    scene, styles = scene_of(replace(result._drawing, layers=layers)), _resource("page.css")
    answers = with_answers(replace(result, outputs={}, _columns={}))
    title = words.own_headline(result)
    scripts = ["page_tables.js"] * bool(result.outputs or answers.outputs or scene)
    scripts += ["page.js", "page_sheets.js", "page_picking.js"] * bool(scene) + ["page_alternatives.js"] * (
        len(plans) > 1
    )
    tiles = result._drawing.tiles or tile_server()
    has_streets = scene is not None and scene.geographic
    script = "".join(map(_resource, [*scripts, "page_streets.js"] if has_streets else scripts))
    parts = [
        f'<header><p class="muted">{_text(result.spec)}</p>',
        f'<h1 class="{escape(result.status)}">{_text(title or words.headline(result))}</h1>',
        f"{_facts(result, is_brief=bool(title))}</header>",
        _explanation(result, "h2"),
        f'<div class="tables answers">{_tables(answers, "h2", _MOST_PAGE_ROWS)}</div>'
        if answers.outputs
        else "",
        _switches(len(plans)),
        map_html(scene, tiles) if scene else f'<p class="muted">{escape(why_blank(result))}</p>',
    ]
    for at, plan in enumerate(plans):
        shown = f' data-alternative="{at}"{" hidden" * (at > 0)}' * (len(plans) > 1)
        parts.append(f'<div class="tables"{shown}>{_tables(plan, "h2", _MOST_PAGE_ROWS)}</div>')
    if chart := convergence_svg(result):
        parts.append(
            '<h2>Convergence</h2><img id="convergence" alt="The best plan and the bound over time" '
            f'src="{data_url(chart, "svg+xml")}">'
        )
    if result.inputs:
        headings = {column: column for column in ("name", "value", "file", "sha256")}
        parts.append(f"<details><summary>Inputs</summary>{_table(result.inputs, headings, {})}</details>")
    parts.append('<div id="sheets"></div>')
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    images = f"data: {tiles.origin}" if has_streets else "data:"
    policy = f"default-src 'none'; img-src {images}; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    body = "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        # A tile server may need a Referer, also where the page's host turns it off. It gets the origin alone.
        '<meta name="referrer" content="strict-origin">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(result.spec)}, {_text(words.headline(result))}</title>\n"
        f"<style>{styles}</style></head>\n<body>{body}\n{f'<script>{script}</script>' if script else ''}"
        "</body></html>\n"
    ).encode()


def _alternatives(result: ResultData) -> list[ResultData]:
    """The result, and then one with the tables and the drawing of each other alternative."""
    others = zip(
        (result.alternatives or [])[1:], chain(result._other_drawings, repeat(Drawing())), strict=False
    )
    return [result, *(replace(result, outputs=each["outputs"], _drawing=drawing) for each, drawing in others)]


def _switches(count: int) -> str:
    """The buttons that choose which of several plans the map and the tables show."""
    boxes = (
        f'<label><input type="radio" name="plan" value="{at}" autocomplete="off"{" checked" * (at == 0)}>'
        f"plan {at + 1}</label>"
        for at in range(count)
    )
    return f'<fieldset id="plans"><legend>Show</legend>{"".join(boxes)}</fieldset>' if count > 1 else ""


def notebook_html(result: ResultData) -> str:
    """No script and no style sheet, which would leak into the notebook or be stripped from it."""
    drawn = any(layer.ids for layer in result._drawing.layers)
    picture = f'<img alt="The plan" src="{data_url(png(result, dpi=80), "png")}">' if drawn else ""
    # The classes keep MathJax from typesetting a name such as $x$.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{_text(words.headline(result))}</strong> ({_text(result.spec)})</p>{_facts(result)}"
        f"{_explanation(result, 'h4')}{picture}"
        f"{_tables(with_answers(result), 'h4', _MOST_NOTEBOOK_ROWS)}</div>"
    )


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _text(text: object) -> str:
    return escape(words.plain(str(text)))


def _facts(result: ResultData, is_brief: bool = False) -> str:
    """The goals, the verdict and the notes. Under a spec's own headline, the model's size is left out."""
    said = [*words.standing(result), *words.effort(replace(result, size={}) if is_brief else result)]
    facts = " &middot; ".join(
        map(
            _text,
            [words.headline(result)] * (is_brief and (result.violations == [] or not words.goals(result)))
            + said,
        )
    )
    notes = "".join(f'<p class="note">Note: {_text(note)}</p>' for note in result.notes)
    goals = " &middot; ".join(map(_text, words.goals(result)))
    price = "".join(f"<p><strong>{_text(line)}</strong></p>" for line in price_words(result))
    return f'{price}{goals and f"<p>{goals}</p>"}<p class="muted">{facts}</p>{notes}'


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
    parts, units = [], words.units(result)
    for name, headings in words.shown_tables(result).items():
        rows = result.outputs.get(name, [])
        size = words.counted(len(rows), "row")
        if len(rows) > most:
            size = f"the first {most:,} of {size}; a .csv or .json file has all"
        decimals = {column: words.decimals(rows, column) for column in headings if column in units}
        parts.append(
            f'<section data-table="{_text(name)}">'
            f'<{level}>{_text(name)} <small class="muted">{size}</small></{level}>'
            f"{_table(rows[:most], headings, decimals)}</section>"
        )
    return "".join(parts)


def _table(
    rows: Sequence[Mapping[str, Cell]], headings: Mapping[str, str], decimals: Mapping[str, int]
) -> str:
    kinds = {column: ' class="number"' * words.is_numeric(rows, column) for column in headings}

    def cell(value: Cell, column: str) -> str:
        return f"<td{kinds[column]}>{escape(words.measure_text(value, decimals.get(column)))}</td>"

    head = "".join(
        f'<th{kinds[column]} data-column="{_text(column)}">{escape(heading)}</th>'
        for column, heading in headings.items()
    )
    body = "\n".join(
        f"<tr>{''.join(cell(row.get(column), column) for column in headings)}</tr>" for row in rows
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
