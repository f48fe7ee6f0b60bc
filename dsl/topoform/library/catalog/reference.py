"""The library in words, as Markdown. Hover, `topoform functions` and the manual's page all come from here."""

from __future__ import annotations

from collections.abc import Mapping

from topoform.language.check.signatures import Parameter, Signature
from topoform.library.catalog import SECTIONS
from topoform.library.catalog.built_in import BUILT_IN


def shown(parameter: Parameter) -> str:
    return f"{parameter.name} = ..." if parameter.optional else parameter.name


def call_form(name: str, signatures: Mapping[str, Signature]) -> str:
    """Such as `cut(graph, nodes)`."""
    takes = BUILT_IN[name].takes if name in BUILT_IN else ", ".join(map(shown, signatures[name].parameters))
    return f"{name}({takes})"


def description(name: str, signatures: Mapping[str, Signature]) -> str:
    """What a function gives, and a list of its arguments."""
    if name in BUILT_IN:
        return BUILT_IN[name].description
    signature = signatures[name]
    arguments = "\n".join(f"- `{p.name}`: {p.description}" for p in signature.parameters if p.description)
    return f"{signature.description}\n\n{arguments}".strip()


def callable_names(signatures: Mapping[str, Signature]) -> list[str]:
    return [name for name in {**BUILT_IN, **signatures} if " " not in name]


def by_section(signatures: Mapping[str, Signature]) -> dict[str, list[str]]:
    """The names that a spec can call, under their headings."""
    sections = {"Loops and inputs": list(BUILT_IN)} | {
        s.title: [n for n in s.entries if " " not in n and n not in BUILT_IN] for s in SECTIONS
    }
    listed = {name for names in sections.values() for name in names}
    others = [name for name in callable_names(signatures) if name not in listed]
    return sections | ({"From plugins": others} if others else {})
