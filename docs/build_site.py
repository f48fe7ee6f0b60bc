"""`python docs/build_site.py FOLDER` builds the manual as a site, with a gallery and the library."""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from mkdocs.commands.build import build
from mkdocs.config import load_config

import topoform
from topoform.library.catalog import LIBRARY, reference
from topoform.plugin.registry import Registry
from topoform.report.text import headline

DOCS = Path(__file__).resolve().parent
GALLERY_SECONDS = 10


def library_page() -> str:
    signatures, parts = {name: entry.signature for name, entry in LIBRARY.items()}, ["# Library"]
    for title, names in reference.by_section(signatures).items():
        parts.append(f"## {title}")
        for name in names:
            parts += [
                f"### `{name}`",
                f"```topo\n{reference.call_form(name, signatures)}\n```",
                reference.description(name, signatures),
            ]
    return "\n\n".join(parts)


def gallery_page(folder: Path, names: list[str]) -> str:
    """Runs each spec on its example, and saves its picture in `folder`."""
    parts, paths = ["# Gallery"], Registry().problems()
    for name in names:
        spec, picture = topoform.load(name), f"gallery-{name.replace('/', '-')}.png"
        result = spec.solve(topoform.Options(time_limit=GALLERY_SECONDS), **spec.example)
        result.save(folder / picture)
        parts += [
            f"## `{name}`",
            spec.doc.partition("\n\n")[0],
            f"![{headline(result)}]({picture}){{ loading=lazy }}",
        ]
        parts += [
            f"```sh\ntopoform run {name} --out plan.png\n```",
            f"```topo\n{paths[name].read_text('utf-8')}```",
        ]
    return "\n\n".join(parts)


def for_site(page: str) -> str:
    """A block's file name becomes its title. The other flags are for the tests."""
    return re.sub(
        r"^```(\w+)(?: fragment)?(?: file=(\S+))?$",
        lambda m: f'```{m[1]} title="{m[2]}"' if m[2] else f"```{m[1]}",
        page,
        flags=re.MULTILINE,
    )


def build_site(target: Path, specs: list[str], docs: Path = DOCS) -> None:
    """Raises if a link leads nowhere."""
    with TemporaryDirectory() as scratch:
        pages = Path(
            shutil.copytree(
                docs, Path(scratch, "pages"), ignore=shutil.ignore_patterns("*.py", "*.yml", "__*")
            )
        )
        (pages / "index.md").write_text(
            (DOCS.parent / "README.md").read_text("utf-8").replace("](docs/", "]("), "utf-8"
        )
        for page in pages.glob("*.md"):
            page.write_text(for_site(page.read_text("utf-8")), "utf-8")
        (pages / "library.md").write_text(library_page(), "utf-8")
        (pages / "gallery.md").write_text(gallery_page(pages, specs), "utf-8")
        build(load_config(str(DOCS / "site.yml"), docs_dir=str(pages), site_dir=str(target.resolve())))


if __name__ == "__main__":
    build_site(Path(sys.argv[1]), list(Registry().problems()))
    print(f"wrote {Path(sys.argv[1], 'index.html')}")
