"""Names that every LP and MPS reader takes, whatever the user's ids."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 90  # CBC allows 100, which leaves room for a `~` and a number
_KEYWORDS = (
    "min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\\.t\\.?|st\\.|subject|such|bounds?|free|end|"
    "bin|binary|binaries|gen|generals?|int|integers?|semi|semis|sos[12]?|s[12]|lazy|user|"
    "name|rows|columns|rhs|ranges|endata|objsense|objname|marker|sets|qsection|qmatrix|quadobj|qcmatrix|"
    "csection|delayedrows|modelcuts|usercuts|lazycons|indicators|gencons|pwlobj|pwlnam|pwlcon"
)
# A reader may take the start of `inflow`, `nano` or `e1` for a number.
_MISREAD = re.compile(rf"inf|nan|e\d|e$|[\d.]|({_KEYWORDS})$", re.IGNORECASE)
_BRACKETS = str.maketrans("[]", "()")


def legal(names: Iterable[str]) -> list[str]:
    """`link[a, b]` becomes `link(a,b)`. Names that would be equal get `~2`, `~3` and so on."""
    seen: dict[str, int] = {}
    found = []
    for name in names:
        text = (name if name.isascii() else _in_ascii(name)).replace(", ", ",").translate(_BRACKETS)
        text = re.sub(r"[^\w.,()]", "_", text)
        text = _shortened(f"_{text}" if _MISREAD.match(text) else text)
        seen[text] = seen.get(text, 0) + 1
        found.append(text if seen[text] == 1 else f"{text}~{seen[text]}")
    return found


def _in_ascii(text: str) -> str:
    """Accents are dropped, and other letters become their code points."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if c.isascii() else f"u{ord(c):04x}" for c in letters)


def _shortened(name: str) -> str:
    """A long name loses its middle, since long ids often differ only at their ends."""
    half = (_LONGEST - 2) // 2
    return name if len(name) <= _LONGEST else f"{name[:half]}..{name[-half:]}"
