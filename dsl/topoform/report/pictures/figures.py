"""Matplotlib set up so that text stays text and the same result gives the same file."""

from __future__ import annotations

import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from matplotlib import font_manager, style
from matplotlib.figure import Figure

from topoform.report.maps.styles import INK, MUTED, RULE

_FONT = "DejaVu Sans"  # ships with Matplotlib
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False, "text.color": INK, "font.size": 9,
    "svg.fonttype": "none", "svg.hashsalt": "topoform",
    "axes.edgecolor": RULE, "axes.labelcolor": MUTED, "axes.axisbelow": True, "grid.color": "#edf0f3",
    "xtick.color": RULE, "ytick.color": RULE, "xtick.labelcolor": MUTED, "ytick.labelcolor": MUTED,
    "xtick.labelsize": 8, "ytick.labelsize": 8, "legend.frameon": False,
}  # fmt: skip


@contextmanager
def house_style(texts: Iterable[str] = ()) -> Iterator[None]:
    """Draw and render inside this. `texts` are what the fonts must be able to show."""
    fonts = {"font.family": [_FONT, *_fallback_fonts(texts)[0], "sans-serif"]}
    with style.context(["default", _SETTINGS | fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        font_log = logging.getLogger("matplotlib.font_manager")
        level = font_log.level
        font_log.setLevel(logging.ERROR)  # it complains of each fallback font that has no bold
        try:
            yield
        finally:
            font_log.setLevel(level)


def rendered(figure: Figure, kind: str, dpi: int = 160) -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else None
    figure.savefig(buffer, format=kind, dpi=dpi, bbox_inches="tight", pad_inches=0.2, metadata=metadata)
    return buffer.getvalue()


def unprintable(texts: Iterable[str]) -> list[str]:
    """The letters that no installed font has."""
    return sorted(_fallback_fonts(texts)[1])


def _fallback_fonts(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """Installed fonts that have the letters which the usual one lacks, and the letters that none has."""
    letters = set("".join(texts))

    def lacking(path: str, wanted: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {letter for letter in wanted if not font.get_char_index(ord(letter))}

    missing = lacking(font_manager.findfont(_FONT), {letter for letter in letters if not letter.isascii()})
    families = []
    for entry in sorted(
        font_manager.fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)
    ):
        if missing and (entry.style, entry.weight) == ("normal", 400) and "Last Resort" not in entry.name:
            with suppress(OSError, RuntimeError):  # listed in Matplotlib's cache, but gone or broken
                if (left := lacking(entry.fname, missing)) != missing:
                    families.append(entry.name)
                    missing = left
    return families, missing
