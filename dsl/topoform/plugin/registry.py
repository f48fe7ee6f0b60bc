"""The plugins of one run, and what they offer. One plugin's fault never reaches another."""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from inspect import isroutine
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias

import pluggy

from topoform.errors import PluginError, UsageError, suggestion
from topoform.plugin.backend import Backend, Capability
from topoform.plugin.hooks import PROJECT, Hooks
from topoform.plugin.loading import FAILURES, describe, load
from topoform.plugin.reader import ContentReader

Kind: TypeAlias = Literal["backend", "function", "constraint", "reader", "writer", "problem"]

# These are not on a package index, so the command names a folder and cannot fetch a namesake.
SEPARATE_BACKENDS = {name: f"pip install ./plugins/topoform-{name}" for name in ("cbc", "gurobi")}

_HOOKS = [name for name in vars(Hooks) if name.startswith(PROJECT)]


def _stamp(folder: str) -> tuple[str, int]:
    """A folder of the import path, and when something was last put into it or taken out."""
    with suppress(OSError):
        return os.path.abspath(folder), os.stat(folder or ".").st_mtime_ns
    return folder, 0


@lru_cache(maxsize=1)
def _installed(stamps: tuple[tuple[str, int], ...]) -> list[tuple[str, EntryPoint]]:
    """Read again only when the path changes, as that takes as long as solving a small model."""
    return [(entry.dist.name if entry.dist else entry.name, entry) for entry in entry_points(group=PROJECT)]


class _Manager(pluggy.PluginManager):
    """Pluggy inspects every attribute of a plugin, which is slow. `Registry` has checked the others."""

    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        return super().parse_hookimpl_opts(plugin, name) if name in _HOOKS else None

    def parse_hookspec_opts(self, module_or_class: Any, name: str) -> pluggy.HookspecOpts | None:
        return super().parse_hookspec_opts(module_or_class, name) if name in _HOOKS else None

    def marked(self, plugin: object) -> list[str]:
        """The names of all that it marks as hooks, rightly or not."""
        is_module = isinstance(plugin, ModuleType)
        names = [name for name in dir(plugin) if not is_module or isroutine(vars(plugin).get(name))]
        parse = super().parse_hookimpl_opts
        return [name for name in names if parse(plugin, name) is not None]


class Registry:
    """Installed plugins, then `plugins`: modules or their names, objects, backends or FILE.py paths.

    A hook runs when its kind is first asked for, so read `warnings` afterwards. The lists leave out
    whatever clashes; `find` raises for it.
    """

    def __init__(self, plugins: Sequence[object | str | Path] = ()) -> None:
        self.warnings: list[str] = []
        self._manager = _Manager(PROJECT)
        self._manager.add_hookspecs(Hooks)
        self._names: dict[int, str] = {}  # by the id of a plugin, or of a thing that it offers
        self._given: set[int] = set()
        self._failures: list[str] = []
        self._offers: dict[Kind, dict[str, list[Any]]] = {}
        for name, entry in _installed(tuple(map(_stamp, sys.path))):
            try:
                self._register(name, entry.load())
            except FAILURES as error:
                self._note_failure(f"plugin `{name}` failed to load: {describe(error)}")
        for given in {p.resolve() if isinstance(p, Path) else _identity(p): p for p in plugins}.values():
            name, plugin = load(given)
            try:
                self._register(name, plugin)
            except FAILURES as error:
                raise PluginError(f"plugin `{name}` cannot be used: {error}") from error
            self._given.add(id(plugin))

    def backend(self, name: str) -> Backend:
        """The backend of that name, with its solver installed."""
        family, _, member = name.partition(":")
        found: Backend | None = self.find("backend", family.lower())
        if found is None:
            raise self._unknown_backend(name)
        self._require_installed(found)
        members = {other.name.lower(): other for other in self.members(found)}
        if not member and not members:
            return found
        if name.lower() not in members:
            usable = [f"`{other.name}`" for other in members.values() if _is_installed(other)]
            raise UsageError(
                f"there is no backend `{name}`", help=f"choose {', '.join(usable or [f'`{found.name}`'])}"
            )
        self._require_installed(members[name.lower()])
        return members[name.lower()]

    def backends(self) -> list[Backend]:
        """Every backend, installed or not."""
        return self._listed("backend")

    def members(self, backend: Backend) -> list[Backend]:
        try:
            members = list(backend.members())
        except FAILURES as error:
            raise self._broken(backend, error) from error
        self._names.update({id(member): self.origin(backend) for member in members})
        return members

    def warm_ups(self) -> list[Backend]:
        """The heuristics to ask for a first plan before an exact solve."""
        offered = [b for b in self.backends() if b.warm_up and Capability.HEURISTIC in b.capabilities]
        return [backend for backend in offered if _is_installed(backend)]

    def concurrent(self) -> list[Backend]:
        """The backends that may run beside the search, installed or not."""
        return [backend for backend in self.backends() if backend.is_concurrent]

    def problems(self) -> dict[str, Path]:
        """Named specs, less those whose file name starts with `_`."""
        named = sorted(self._offered("problem").items())
        return {name: paths[0] for name, paths in named if len(paths) == 1 and paths[0].name[0] != "_"}

    def problem(self, name: str) -> Path | None:
        path: Path | None = self.find("problem", name)
        return path

    def functions(self) -> list[Any]:
        return self._listed("function")

    def constraints(self) -> list[Any]:
        return self._listed("constraint")

    def add_built_in(self, plugin: object) -> None:
        """Register hooks of Topoform's own that are too heavy to import for every command."""
        self._register(PROJECT, plugin)

    def parts(self, problem: object) -> list[Any]:
        """Ask every plugin for its solver parts for a `Problem`. One that fails is a `PluginError`."""
        found: list[Any] = []
        for hook in self._manager.hook.topoform_parts.get_hookimpls():
            try:
                parts: Any = hook.function(*[problem][: len(hook.argnames)])
                found += map(_checked_part, parts or ())
            except FAILURES as error:
                if self.origin(hook.plugin) == PROJECT:
                    raise
                message = f"plugin `{self.origin(hook.plugin)}` failed to give its parts: {describe(error)}"
                raise PluginError(message, help="fix the plugin or leave it out") from error
        return found

    @property
    def may_bring_parts(self) -> bool:
        """Whether any plugin but Topoform's own implements `topoform_parts`."""
        hooks = self._manager.hook.topoform_parts.get_hookimpls()
        return any(self.origin(hook.plugin) != PROJECT for hook in hooks)

    def readers(self) -> list[Any]:
        return self._listed("reader")

    def writers(self) -> list[Any]:
        return self._listed("writer")

    def find(self, kind: Kind, key: str) -> Any:
        """The one thing with this name or lower-case suffix, or None. A clash is a PluginError."""
        rivals = self._offered(kind).get(key, [None])
        if len(rivals) > 1:
            raise PluginError(self._clash(kind, key, rivals), help="rename or remove one of them")
        return rivals[0]

    def origin(self, offered: object) -> str:
        """The distribution, file or module that offered this."""
        return self._names.get(id(offered), PROJECT)

    def _register(self, name: str, plugin: object) -> None:
        if self._manager.is_registered(plugin):
            return
        if not (hooks := self._manager.marked(plugin)):
            raise ValueError("it marks no function with `@hookimpl`")
        for hook in hooks:
            if hook not in _HOOKS:
                raise ValueError(f"`{hook}` is not a hook; {suggestion(hook, _HOOKS) or ', '.join(_HOOKS)}")
        try:
            self._manager.register(plugin, f"{name} #{len(self._names)}")
        except pluggy.PluginValidationError as error:
            if self._manager.is_registered(plugin):  # older versions of pluggy leave it half registered
                self._manager.unregister(plugin)
            raise ValueError("a hook takes no arguments, but for `topoform_parts(problem)`") from error
        self._names[id(plugin)] = name

    def _offered(self, kind: Kind) -> dict[str, list[Any]]:
        if kind not in self._offers:
            offers: dict[str, list[Any]] = defaultdict(list)
            # Calling the hook as a whole would let the first plugin that raises hide the rest.
            for hook in getattr(self._manager.hook, f"{PROJECT}_{kind}s").get_hookimpls():
                for key, thing in self._ask(hook, kind):
                    if not any(thing is other for other in offers[key]):
                        offers[key].append(thing)
                        self._names[id(thing)] = self.origin(hook.plugin)
            self.warnings += [self._clash(kind, key, each) for key, each in offers.items() if len(each) > 1]
            self._offers[kind] = dict(offers)
        return self._offers[kind]

    def _ask(self, hook: pluggy.HookImpl, kind: Kind) -> list[tuple[str, Any]]:
        try:
            things: Any = hook.function()
            return [pair for thing in things or () for pair in _keyed(kind, thing)]
        except FAILURES as error:
            message = f"plugin `{self.origin(hook.plugin)}` failed to give its {kind}s: {describe(error)}"
            if id(hook.plugin) in self._given:
                raise PluginError(message, help="fix the plugin or leave it out") from error
            self._note_failure(message)
            return []

    def _listed(self, kind: Kind) -> list[Any]:
        groups = self._offered(kind).values()
        clashing = {id(thing) for group in groups if len(group) > 1 for thing in group}
        return list({id(group[0]): group[0] for group in groups if id(group[0]) not in clashing}.values())

    def _clash(self, kind: Kind, key: str, rivals: list[Any]) -> str:
        return f"{kind} `{key}` is defined by " + " and by ".join(
            f"plugin `{self.origin(r)}`" for r in rivals
        )

    def _note_failure(self, message: str) -> None:
        self._failures.append(message)
        self.warnings.append(message)

    def _broken(self, backend: Backend, error: BaseException) -> PluginError:
        return PluginError(
            f"backend `{backend.name}` of plugin `{self.origin(backend)}` failed: {describe(error)}"
        )

    def _require_installed(self, backend: Backend) -> None:
        try:
            backend.version()
        except ImportError as error:
            fix = f"run `{backend.install}`" if backend.install else str(error)
            raise UsageError(f"backend `{backend.name}` is not installed", help=fix) from error
        except FAILURES as error:
            raise self._broken(backend, error) from error

    def _unknown_backend(self, name: str) -> UsageError:
        if name in SEPARATE_BACKENDS:
            message = f"backend `{name}` is not installed"
            fix = f"in Topoform's source folder, run `{SEPARATE_BACKENDS[name]}`"
        else:
            message = f"there is no backend `{name}`"
            fix = suggestion(name, self._offered("backend")) or "`topoform backends` lists them"
        return UsageError(message, help="; ".join([fix, *self._failures]))


def _identity(given: object) -> object:
    return Path(given).resolve() if isinstance(given, str) else id(given)


def _is_installed(backend: Backend) -> bool:
    with suppress(*FAILURES):
        backend.version()
        return True
    return False


def _checked_part(part: Any) -> Any:
    """Return what a plugin gave as a part, if it is one."""
    if isinstance(part, type):
        raise TypeError(f"it gave the class {part.__name__}, not an instance")
    if not isinstance(getattr(part, "name", None), str):
        raise TypeError(f"{type(part).__name__} needs a `name`")
    return part


def _specs_in(folder: Path) -> Iterator[tuple[str, Path]]:
    for parent, _, names in os.walk(folder):
        inside = Path(parent)
        prefix = "".join(f"{part}/" for part in inside.parts[len(folder.parts) :])
        for name in names:
            if name.endswith(".topo"):
                yield prefix + name.removesuffix(".topo"), inside / name


def _keyed(kind: Kind, thing: Any) -> list[tuple[str, Any]]:
    """What a hook's item offers, under the names that users ask for."""
    if kind == "problem":
        if not (folder := Path(thing)).is_dir():
            raise ValueError(f"{folder} is not a folder")
        return list(_specs_in(folder))
    if isinstance(thing, type):
        raise TypeError(f"it gave the class {thing.__name__}, not an instance")
    if kind in ("reader", "writer"):
        if isinstance(thing.suffixes, str):
            raise TypeError(f"`suffixes` must be a tuple, such as ({thing.suffixes!r},)")
        if isinstance(thing, ContentReader) and not thing.suffixes:  # it can clash with no other
            return [(f"#{id(thing)}", thing)]
        return [(suffix.lower(), thing) for suffix in thing.suffixes]
    if kind == "backend" and not isinstance(thing, Backend):
        raise TypeError(f"{type(thing).__name__} does not derive from topoform.plugin.Backend")
    if not isinstance(thing.name, str) or not thing.name or ":" in thing.name:
        raise ValueError(f"{type(thing).__name__} needs a `name`, without a colon")
    return [(thing.name.lower() if kind == "backend" else thing.name, thing)]
