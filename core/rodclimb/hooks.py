"""The installed plugins, and what they answer to each hook. A plugin that fails harms no other."""

import inspect
import os
import pkgutil
import sys
import traceback
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import click
import pluggy

from rodclimb import builtin
from rodclimb.errors import InputError, InstallationError, PluginError, lacks_memory, suggestion
from rodclimb.plugin import Command, Drive, Model, Observable, ResultKind, hookimpl, hookspec

GROUP = "rodclimb"
"""The group of entry points, and the name of the distribution that holds the core."""
DISABLE = "RODCLIMB_DISABLE"
MODELS, COMMANDS = "rodclimb_models", "rodclimb_commands"
RESULTS, OBSERVABLES = "rodclimb_results", "rodclimb_observables"
DRIVES = "rodclimb_drives"
_TYPES = {COMMANDS: click.Command, RESULTS: ResultKind, OBSERVABLES: Observable}
_OF_A_FILE = "rodclimb_plugin_"
_NOT_PLUGINS = {"rodclimb", "ufl", "numpy", "pluggy", "click", "rich", *sys.stdlib_module_names}


class _CoreHooks:
    @hookspec
    def rodclimb_models(self) -> None:
        """Return a list of `Model` subclasses."""

    @hookspec
    def rodclimb_drives(self) -> None:
        """Return a list of `Drive` subclasses."""

    @hookspec
    def rodclimb_commands(self) -> None:
        """Return a list of click commands."""

    @hookspec
    def rodclimb_results(self) -> None:
        """Return a list of `ResultKind`s."""

    @hookspec
    def rodclimb_observables(self) -> None:
        """Return a list of `Observable`s."""


@dataclass(frozen=True)
class Failure:
    """A plugin, or one thing that it offers, that was left out."""

    plugin: str
    package: str
    reason: str


@dataclass(eq=False)
class Plugin:
    """One entry point, or one file that was given with --plugin."""

    name: str
    package: str
    """The distribution that it comes from, or the path of its file."""
    version: str | None
    module: Any = None
    """What is registered with pluggy. It is None if the plugin is not loaded, or was left out."""
    deferred: EntryPoint | None = None
    """An entry point that names one hook's function, until that hook is first called."""
    disabled: bool = False
    answers: dict[str, list[Any]] = field(default_factory=dict)
    """What it has returned to each hook so far."""
    gives_way: bool = False
    """Whether a later model may replace one of its own. That hook is then marked `trylast`."""


class Plugins:
    """The plugins of this process, with the core's own first."""

    def __init__(self) -> None:
        self.all: list[Plugin] = []
        self.failures: list[Failure] = []
        self.sources: dict[str, bytes] = {}
        """The contents of each file that was given with --plugin, as it was run, by its path."""
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_CoreHooks)

    def discover(self) -> None:
        """Register the core's own plugin, and all installed ones that are not disabled."""
        self.all.append(core := Plugin("core", GROUP, None))
        self._register(core, builtin)
        points = sorted(entry_points(group=GROUP), key=_shipped_first)
        disabled = _disabled([point.name for point in points])
        for point in points:
            assert point.dist is not None
            plugin = Plugin(point.name, point.dist.name, point.dist.version)
            self.all.append(plugin)
            if point.name in disabled:
                plugin.disabled = True
            elif point.attr in self.hooks:
                plugin.deferred = point
            else:
                with self.guarded(plugin):
                    self._register(plugin, point.load())
        # Only now are all hooks known, since a plugin may declare some.
        for plugin in self.all:
            with self.guarded(plugin):
                self._check_hooks(plugin)

    @property
    def hooks(self) -> list[str]:
        """The names of the known hooks."""
        return sorted(name for name, hook in vars(self._manager.hook).items() if hook.has_spec())

    def add_file(self, path: Path) -> Plugin | None:
        """Run a Python file as a plugin, unless that was done already. Raises PluginError.

        The models and the drives of a file need no hook.
        """
        source = str(path.resolve())
        if source in self.sources:
            return None
        if not path.is_file():
            raise PluginError(f"--plugin: there is no file {path}.")
        module = ModuleType(f"{_OF_A_FILE}{zlib.crc32(os.fsencode(source)):x}")
        module.__file__, sys.modules[module.__name__] = source, module
        plugin, known = Plugin(path.stem, source, None), len(self.failures)
        with self.guarded(plugin):
            _make_importable(Path(source), module)
            code = path.read_bytes()
            exec(compile(code, source, "exec"), vars(module))
            if not hasattr(module, MODELS) and (models := _named_classes(module, Model)):
                vars(module)[MODELS] = hookimpl(lambda: models)
            if not hasattr(module, DRIVES) and (drives := _named_classes(module, Drive)):
                vars(module)[DRIVES] = hookimpl(lambda: drives)
            self._register(plugin, module)
            self._check_hooks(plugin)
        self.all.append(plugin)
        for hook in self.hooks:
            if self._answer(plugin, hook) and hook != MODELS:
                self.named(hook)  # This notes a name that is taken.
        for failure in self.failures[known:]:
            if failure.package == source:
                self.all.remove(plugin)
                raise PluginError(f"--plugin {path}: {failure.reason}")
        self.sources[source] = code
        return plugin

    def forget(self, plugin: Plugin) -> None:
        """Remove a file that has turned out to be faulty."""
        self.all.remove(plugin)
        del self.sources[plugin.package]

    @contextmanager
    def guarded(self, plugin: Plugin) -> Iterator[None]:
        """Run a plugin's code. If that fails, leave the plugin out and note why."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            if lacks_memory(error) or isinstance(error, InstallationError):
                raise
            plugin.module, plugin.answers = None, {}
            self.fail(plugin, str(error) if isinstance(error, PluginError) else describe(error))

    def fail(self, plugin: Plugin, reason: str, name: str | None = None) -> None:
        """Note that the plugin, or the thing of this `name` that it offers, is left out."""
        if (failure := Failure(name or plugin.name, plugin.package, reason)) not in self.failures:
            self.failures.append(failure)

    def offers(self, hook: str) -> list[tuple[Plugin, Any]]:
        """Return everything that the plugins answer to a hook, each with its plugin."""
        return [(plugin, item) for plugin in self.all for item in self._answer(plugin, hook)]

    def named(self, hook: str) -> dict[str, Any]:
        """Return the answers to a hook by their names. Of two with one name, the first stays."""
        owners: dict[str, tuple[Plugin, Any]] = {}
        for plugin, item in self.offers(hook):
            owner, first = owners.setdefault(item.name, (plugin, item))
            if first is not item:
                self.fail(
                    plugin,
                    f"the name {item.name!r} in {hook}() is taken by {owner.name}, from "
                    f"{owner.package}",
                )
        return {name: item for name, (_, item) in owners.items()}

    def absent(self, failed: bool = True) -> str:
        """Return sentences on the plugins that are left out, for a message about a missing name."""
        disabled = [plugin.name for plugin in self.all if plugin.disabled]
        text = f" {DISABLE} leaves out {', '.join(disabled)}." if disabled else ""
        failures = self.failures if failed else ()
        return text + "".join(f" The plugin {x.plugin} failed: {x.reason}" for x in failures)

    def _register(self, plugin: Plugin, module: Any) -> None:
        if self._manager.is_registered(module):
            return
        if any(
            self._manager.parse_hookspec_opts(module, x) is not None for x in _functions(module)
        ):
            self._manager.add_hookspecs(module)
        try:
            self._manager.register(module, f"{plugin.package}:{plugin.name}:{id(module)}")
        except pluggy.PluginValidationError:
            raise PluginError("a hook's function takes no arguments.") from None
        plugin.module = module

    def _check_hooks(self, plugin: Plugin) -> None:
        """Raise PluginError if the plugin answers an unknown hook, or none at all."""
        if (module := plugin.module) is None:
            return
        known, answered = self.hooks, []
        for name in _functions(module):
            marks = self._manager.parse_hookimpl_opts(module, name)
            if marks is not None:
                answered.append(hook := marks.get("specname") or name)
                if hook not in known and (not marks.get("optionalhook") or _is_a_typo(hook, known)):
                    raise PluginError(
                        f"{hook} is no hook.{suggestion(hook, known)} The hooks are "
                        f"{', '.join(known)}."
                    )
            elif name in known and self._manager.parse_hookspec_opts(module, name) is None:
                raise PluginError(f"its {name}() is not marked @hookimpl.")
        if not answered:
            raise PluginError(
                f"it has no {MODELS}() or other function marked @hookimpl. The hooks are "
                f"{', '.join(known)}."
            )

    def _answer(self, plugin: Plugin, hook: str) -> list[Any]:
        """Return what one plugin answers to a hook. It is asked only once."""
        if hook in plugin.answers:
            return plugin.answers[hook]
        with self.guarded(plugin):
            if (point := plugin.deferred) and point.attr == hook:
                plugin.deferred = None
                self._register(plugin, SimpleNamespace(**{hook: point.load()}))
                self._check_hooks(plugin)
            caller = getattr(self._manager.hook, hook, None)
            own = [x for x in caller.get_hookimpls() if x.plugin is plugin.module] if caller else []
            items = [item for x in own for item in _checked(hook, x.function())]
            if hook == MODELS and own:
                plugin.gives_way = plugin.package == GROUP and own[0].trylast
                if not items:
                    raise PluginError(f"its {hook}() returns no model.")
            plugin.answers[hook] = items
        return plugin.answers.get(hook, [])


def _functions(module: object) -> list[str]:
    """Return the names of a plugin's functions, without loading any of its lazy attributes."""
    members = inspect.getmembers_static(module)
    return [
        name for name, member in members if inspect.isfunction(getattr(member, "__func__", member))
    ]


def _is_a_typo(hook: str, known: list[str]) -> bool:
    """Return whether a name is all but that of a known hook, and so not an absent plugin's hook."""
    stems = [name.removeprefix("rodclimb_") for name in known]
    return bool(get_close_matches(hook.removeprefix("rodclimb_"), stems, cutoff=0.8))


def _make_importable(path: Path, module: ModuleType) -> None:
    """Let a file be imported by its name, and import those beside it, as a script could."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    loaded = sys.modules.get(path.stem)
    if loaded is None and path.stem.isidentifier():
        spec = find_spec(path.stem)
        is_free = spec is None or spec.origin == str(path)
    else:
        is_free = loaded is not None and loaded.__name__.startswith(_OF_A_FILE)
    if is_free:
        sys.modules[path.stem] = module


def _checked(hook: str, answer: Any) -> list[Any]:
    """Return a hook's answer as a list, or raise PluginError if it holds something else."""
    if hook == MODELS:  # The registry checks each model by itself.
        return list(answer or ())
    if not isinstance(answer, list | tuple):
        raise PluginError(f"its {hook}() must return a list, not {type(answer).__name__}.")
    for item in answer:
        if hook in _TYPES and not isinstance(item, _TYPES[hook]):
            raise PluginError(
                f"its {hook}() returns {item!r}, which is no {_TYPES[hook].__name__}."
            )
        if not isinstance(getattr(item, "name", None), str):
            raise PluginError(f"its {hook}() returns {item!r}, which has no name.")
    return list(answer)


def _shipped_first(point: EntryPoint) -> tuple[bool, str]:
    package = point.dist.name if point.dist else ""
    return package != GROUP, package


def _disabled(installed_names: list[str]) -> list[str]:
    names = os.environ.get(DISABLE, "").replace(",", " ").split()
    for name in names:
        if name not in installed_names:
            raise InputError(
                f"{DISABLE} names {name!r}, which is no installed plugin."
                f"{suggestion(name, installed_names)} The plugins are {', '.join(installed_names)}."
            )
    return names


def _named_classes(module: ModuleType, base: type) -> list[type]:
    """Return the subclasses of `base` that the module itself defines and gives a name."""
    classes = [
        value
        for value in vars(module).values()
        if isinstance(value, type) and value.__module__ == module.__name__
    ]
    return [cls for cls in classes if issubclass(cls, base) and "name" in vars(cls)]


def describe(error: BaseException) -> str:
    """Return an error as one sentence, with the last line of the plugin's own code that ran."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_PLUGINS
    ]
    where = (
        " ({}, line {})".format(*frames[-1])
        if frames and not isinstance(error, SyntaxError)
        else ""
    )
    return f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}{where}."


@cache
def installed() -> Plugins:
    """Return the plugins of this process."""
    found = Plugins()
    found.discover()
    return found


def offered(hook: str) -> dict[str, Any]:
    """Return what the installed plugins answer to a hook, by name."""
    return installed().named(hook)


def kind_of(summary: Mapping[str, Any]) -> ResultKind | None:
    """Return the installed kind of result that a stored summary is of, or None."""
    kinds: dict[str, ResultKind] = offered(RESULTS)
    if isinstance(stated := summary.get("format"), dict):
        return kinds.get(str(stated.get("kind")))
    # The core's kinds come last, since other summaries may have taken over their keys.
    return next(
        (x for x in reversed(kinds.values()) if x.recognises and x.recognises(summary)), None
    )


def python_names() -> dict[str, str]:
    """Return the functions and the types that plugins add to the package, and where each is."""
    places = [x.function for x in offered(COMMANDS).values() if isinstance(x, Command)]
    places += [kind.type for kind in offered(RESULTS).values()]
    return {place.rpartition(":")[2]: place for place in reversed(places) if place}


def owner_of(hook: str, name: str) -> Plugin:
    """Return the plugin whose answer to a hook has this name."""
    return next(plugin for plugin, item in installed().offers(hook) if item.name == name)


def resolve(place: str) -> Any:
    """Import what a plugin has named as "module:name". Raises PluginError."""
    try:
        return pkgutil.resolve_name(place)
    except Exception as error:
        if lacks_memory(error) or isinstance(error, InstallationError):
            raise
        raise PluginError(f"{place} cannot be loaded: {describe(error)}") from error
