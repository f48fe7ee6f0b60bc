"""One run, packed with all that it needs, so that any machine can solve it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias

from topoform.data.binding.bind import file_of, with_file
from topoform.data.tables.companions import side_files
from topoform.errors import DataError
from topoform.run.sources import Sources

Outcome: TypeAlias = dict[str, Any]  # {"result": what `run --json` prints}, or what `failure` gives

_KEY_DIGITS = 32  # hexadecimal digits of a hash, as the keys in stored logs have


def failure(message: str, exit_code: int = 3) -> Outcome:
    """Return the outcome of a run that ended in an error."""
    return {"error": {"message": message, "exit": exit_code}}


@cache
def version() -> str:
    return metadata.version("topoform")


@dataclass(frozen=True, eq=False)
class Packed:
    """A value that names a file, with the file as it was when the sweep began."""

    value: object
    path: str
    contents: dict[str, bytes] = field(repr=False)  # by name; the file itself comes first

    @cached_property
    def digest(self) -> str:
        """A hash of the file and its options, which does not depend on the folder that it is in."""
        parts = [(name, hashlib.sha256(content).hexdigest()) for name, content in self.contents.items()]
        return _hashed([parts, str(with_file(self.value, Path("file")))])

    def place(self, folder: Path) -> Path:
        """Return the path at which `unpack` writes the file under `folder`."""
        return folder / self.digest / next(iter(self.contents))

    def unpack(self, folder: Path) -> object:
        """Write the files under `folder`, and return the value that names them there."""
        place = self.place(folder)
        place.parent.mkdir(parents=True, exist_ok=True)
        for name, content in self.contents.items():
            place.with_name(name).write_bytes(content)
        return with_file(self.value, place)


def packed(value: object) -> object:
    """Read the file that a value names, with its side files, into a `Packed`. Other values stay."""
    path = file_of(value)
    if path is None or path.suffix.lower() == ".vrt":  # that names other files, so it must stay where it is
        return value
    try:
        contents = {file.name: file.read_bytes() for file in [path, *side_files(path)]}
    except OSError as error:
        fix = "check that you may read it"
        raise DataError(f"cannot read this file: {error.strerror}", str(error.filename), fix) from error
    return Packed(value, str(path), contents)


@dataclass(frozen=True)
class Job:
    """One solve: a spec's text, its inputs with their files, and the options."""

    sources: Sources
    fingerprint: str
    inputs: Mapping[str, object]
    options: Mapping[str, Any]  # the fields of `Options`
    plugins: tuple[object, ...] = ()
    version: str = field(default_factory=version)

    @property
    def files(self) -> list[tuple[str, object]]:
        """Each input that names a file, with its value as it was given."""
        return [(name, value.value) for name, value in self.inputs.items() if isinstance(value, Packed)]

    @cached_property
    def key(self) -> str:
        """A hash that two jobs share only if the logged outcome of one will do for the other."""
        return _hashed([self.version, self.fingerprint, self.inputs, self.options, self.plugins])


def _hashed(parts: object) -> str:
    """Hash nested lists and dicts. A packed file counts by its digest, and other objects by `repr`."""

    def spelt(value: object) -> object:
        return {"file": value.digest} if isinstance(value, Packed) else repr(value)

    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=spelt).encode()).hexdigest()[:_KEY_DIGITS]
