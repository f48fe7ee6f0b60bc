"""Names that every LP and MPS reader takes, whatever the user's ids."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 200  # readers allow 255
_KEYWORDS = (
    "min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\\.t\\.|st\\.|subject|such|bounds?|free|end|"
    "bin|binary|binaries|gen|generals?|int|integers?|semi|semis|sos[12]?|lazy|user|"
    "name|rows|columns|rhs|ranges|endata|objsense|marker"
)
# A reader may take the start of `inflow`, `nano` or `e1` for a number.
_MISREAD = re.compile(rf"inf|nan|e\d|e$|[\d.]|({_KEYWORDS})$", re.IGNORECASE)
_BRACKETS = str.maketrans("[]", "()")


def in_ascii(text: str) -> str:
    """Accents are dropped, and other letters become their code points."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if c.isascii() else f"u{ord(c):04x}" for c in letters)


def legal(names: Iterable[str]) -> list[str]:
    """`link[a, b]` becomes `link(a,b)`. Names that would be equal get `~2`, `~3` and so on."""
    seen: dict[str, int] = {}
    found = []
    for name in names:
        text = (name if name.isascii() else in_ascii(name)).replace(", ", ",").translate(_BRACKETS)
        text = re.sub(r"[^\w.,()]", "_", text)[:_LONGEST]
        text = f"_{text}" if _MISREAD.match(text) else text
        seen[text] = seen.get(text, 0) + 1
        found.append(text if seen[text] == 1 else f"{text}~{seen[text]}")
    return found
