"""Any text as LaTeX that keeps each of its characters.

The document stays in UTF-8, and its preamble tells LaTeX how to set each character beyond ASCII that it uses.
"""

from __future__ import annotations

import re
import unicodedata

# Those that LaTeX would take for markup, or that its default font has another glyph in place of.
_ESCAPES = {
    **{c: f"\\{c}" for c in "#$%&_"},
    **{c: f"\\texttt{{\\char{ord(c)}}}" for c in '\\^~<>|"{}'},
    "`": r"\`{}",
    "[": "{[}",
    "]": "{]}",
}
_LIGATURE_HALF = re.compile(r"([-'])(?=\1)")  # `--` would be set as one dash
_CODE = re.compile(r"`([^`]+)`")


def _table(pairs: str) -> dict[str, str]:
    """From words that are each a character and then its LaTeX."""
    return {pair[0]: pair[1:] for pair in pairs.split()}


_MATHEMATICS = _table(r"""
    ≠\ne ≤\le ≥\ge ⩽\leqslant ⩾\geqslant ≈\approx ≃\simeq ≅\cong ≡\equiv ∼\sim ∝\propto ≪\ll ≫\gg ≺\prec
    ≻\succ ±\pm ∓\mp ×\times ÷\div ·\cdot ⋅\cdot ∗\ast ∘\circ −- ∕/ ⁄/ √\surd ∞\infty ∂\partial ∇\nabla ∑\sum
    ∏\prod ∫\int ∈\in ∉\notin ∋\ni ⊂\subset ⊃\supset ⊆\subseteq ⊇\supseteq ⊊\subsetneq ∪\cup ∩\cap ∖\setminus
    ∅\emptyset ∀\forall ∃\exists ∄\nexists ¬\lnot ∧\land ∨\lor ⊕\oplus ⊗\otimes ⊥\perp ∥\parallel ‖\| ∣\mid
    ∠\angle →\to ←\gets ↔\leftrightarrow ↑\uparrow ↓\downarrow ↦\mapsto ⇒\Rightarrow ⇐\Leftarrow
    ⇔\Leftrightarrow ⌈\lceil ⌉\rceil ⌊\lfloor ⌋\rfloor ⟨\langle ⟩\rangle ⋯\cdots °{}^\circ ′{}' ″{}''
    ℓ\ell ✓\checkmark •\bullet ∆\Delta ℕ\mathbb{N} ℤ\mathbb{Z} ℚ\mathbb{Q} ℝ\mathbb{R} ℂ\mathbb{C}
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota κ\kappa
    λ\lambda μ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi ϕ\phi χ\chi ψ\psi
    ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
""")  # noqa: RUF001
_TEXT = _table(r"""
    ß\ss æ\ae Æ\AE œ\oe Œ\OE ø\o Ø\O ł\l Ł\L ı\i ¡!` ¿?` ‘` ’' “`` ”'' –-- —--- ‐- …\dots §\S ¶\P †\dag
    ‡\ddag £\pounds €\texteuro ¥\textyen ¢\textcent ©\copyright ®\textregistered ‰\textperthousand
    ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX
""")  # noqa: RUF001
_ONLY_IN_T1 = _table(r"""
    þ\th Þ\TH ð\dh Ð\DH đ\dj Đ\DJ ŋ\ng Ŋ\NG «\guillemotleft »\guillemotright ‹\guilsinglleft
    ›\guilsinglright „\quotedblbase ‚\quotesinglbase
""")  # noqa: RUF001
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c", "\u0331": "b",
}  # fmt: skip
_MATH_ACCENTS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0308": "ddot"}
_OGONEK = "\u0328"
_SCRIPTS = {"<super>": "^", "<sub>": "_"}

# XeTeX and LuaTeX read Unicode themselves, and silently drop a character that the font lacks.
_DECLARE = r"""% \unicode{CODE}{TEXT} sets a character as TEXT, unless XeTeX or LuaTeX finds it in the font.
\ifdefined\Umathcode
  \newcommand{\unicode}[2]{\begingroup\lccode`\~="#1\relax\lowercase{\endgroup
    \protected\def~}{\iffontchar\font"#1 \char"#1\relax\else#2\fi}\catcode"#1=13\relax}
\else
  \newcommand{\unicode}[2]{\DeclareUnicodeCharacter{#1}{#2}}
\fi"""


def escaped(text: str) -> str:
    """Text that LaTeX sets as it stands. Line ends and control characters become spaces."""
    composed = unicodedata.normalize("NFC", text)
    parts = (
        " " if c.isspace() or unicodedata.category(c) in ("Cc", "Cs") else _ESCAPES.get(c, c)
        for c in composed
    )
    return _LIGATURE_HALF.sub(r"\1\\kern0pt{}", "".join(parts))


def prose(text: str) -> str:
    """A spec's documentation, with what stands between backticks set as code."""
    parts = map(escaped, _CODE.split(text))
    return "".join(rf"\texttt{{{part}}}" if position % 2 else part for position, part in enumerate(parts))


def declarations(document: str) -> list[str]:
    """The lines of a preamble that declare each of the document's characters beyond ASCII."""
    lines = [
        rf"\unicode{{{ord(c):04X}}}{{{{{_command(c) or _code_point(c)}}}}}" for c in _beyond_ascii(document)
    ]
    return [_DECLARE, *lines] if lines else []


def without_glyph(document: str) -> list[str]:
    """The characters that LaTeX's standard fonts lack, which are printed as their code points."""
    return [c for c in _beyond_ascii(document) if _command(c) is None]


def _beyond_ascii(text: str) -> list[str]:
    return sorted(c for c in set(text) if not c.isascii())


def _code_point(character: str) -> str:
    return rf"\texttt{{[U+{ord(character):04X}]}}\allowbreak"


def _command(character: str) -> str | None:
    """LaTeX that sets a character in the standard fonts, if any does."""
    if character.isascii():
        return _ESCAPES.get(character, character)
    if character in _MATHEMATICS:
        return rf"\ensuremath{{{_MATHEMATICS[character]}}}"
    if character in _ONLY_IN_T1:
        return _in_t1(_ONLY_IN_T1[character])
    return _TEXT.get(character) or _from_parts(character)


def _from_parts(character: str) -> str | None:
    """By its Unicode decomposition: a letter and an accent, a raised digit, a fraction and the like."""
    codes = unicodedata.decomposition(character).split()
    if not codes:
        return None
    kind = codes.pop(0) if codes[0].startswith("<") else None
    parts = [chr(int(code, 16)) for code in codes]
    mark = parts.pop() if len(parts) == 2 and unicodedata.combining(parts[1]) else None
    commands = list(map(_command, parts))
    if None in commands:
        return None
    base = "".join(command if len(command) == 1 else f"{{{command}}}" for command in filter(None, commands))
    if mark and r"\ensuremath" in base:  # a Greek letter, which takes no text accent
        return rf"\ensuremath{{\{_MATH_ACCENTS[mark]}{{{base}}}}}" if mark in _MATH_ACCENTS else None
    if mark == _OGONEK:
        return _in_t1(rf"\k{{{base}}}")
    if mark:
        return rf"\{_ACCENTS[mark]}{{{base}}}" if mark in _ACCENTS else None
    return rf"\ensuremath{{{{}}{_SCRIPTS[kind]}{{\text{{{base}}}}}}}" if kind in _SCRIPTS else base


def _in_t1(command: str) -> str:
    return rf"\fontencoding{{T1}}\selectfont{command}"
