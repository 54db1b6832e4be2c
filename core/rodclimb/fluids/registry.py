"""The registry of models, filled from the entry-point group `rodclimb` through pluggy."""

import os
import re
import sys
import zlib
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

import pluggy

from rodclimb import provenance
from rodclimb.errors import InputError, InstallationError, PluginError, lacks_memory, suggestion
from rodclimb.fluids.definition import about, describe, validate
from rodclimb.plugin import Model, hookimpl

GROUP = "rodclimb"
ALL = "all"
"""The name that stands for every model, where a command takes several."""

hookspec = pluggy.HookspecMarker(GROUP)


class _Hooks:
    @hookspec
    def rodclimb_models(self) -> None:
        """Return a list of `Model` subclasses."""


@dataclass(frozen=True)
class Entry:
    """A usable model and where it comes from."""

    model: type[Model]
    package: str
    version: str | None
    gives_way: bool = False
    """Whether a later model of the same name may replace this one. Its hook is marked `trylast`."""
    replaces: str | None = None
    """The package whose model this one has replaced."""


@dataclass(frozen=True)
class Failure:
    """A plugin, or one of its models, that was left out."""

    plugin: str
    package: str
    reason: str


class Registry:
    """Models by name. A plugin that fails is noted in `failures` and harms no other."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.failures: list[Failure] = []
        self.files: list[Path] = []
        self.sources: dict[str, bytes] = {}
        """The contents of each of the files at the time when it was run."""
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_Hooks)

    def discover(self) -> None:
        """Load every installed plugin."""

        def order(point: EntryPoint) -> tuple[bool, str]:
            package = point.dist.name if point.dist else ""
            # Of two models with one name the first stays, unless it gives way.
            return package != GROUP, package

        for point in sorted(entry_points(group=GROUP), key=order):
            assert point.dist is not None
            package, version = point.dist.name, point.dist.version
            try:
                with redirect_stdout(sys.stderr):
                    module = point.load()
                self.add(module, point.name, package, version)
            except (Exception, SystemExit) as error:
                if lacks_memory(error) or isinstance(error, InstallationError):
                    raise
                self.failures.append(Failure(point.name, package, _reason(error)))

    def add(self, module: object, plugin: str, package: str, version: str | None) -> None:
        """Register the models that the module's `rodclimb_models` hook returns."""
        if self._manager.is_registered(module):
            return
        self._manager.register(module, f"{package}:{plugin}:{id(module)}")
        others = self._manager.get_plugins() - {module}
        hook = self._manager.subset_hook_caller("rodclimb_models", others)
        models = [model for answer in hook() for model in answer]
        if not models:
            raise PluginError("it has no rodclimb_models() marked @hookimpl that returns a model")
        gives_way = package == GROUP and any(
            implementation.trylast for implementation in hook.get_hookimpls()
        )
        for model in models:
            try:
                validate(model)
                old = self.entries.get(model.name)
                if old and not old.gives_way:
                    raise PluginError(f"the model name {model.name!r} is taken by {old.package}")
                replaces = old.package if old else None
                self.entries[model.name] = Entry(model, package, version, gives_way, replaces)
            except PluginError as error:
                name = getattr(model, "name", None)
                self.failures.append(
                    Failure(name if isinstance(name, str) else plugin, package, str(error))
                )

    def add_file(self, path: Path) -> None:
        """Run a Python file and register its models, with or without a hook. Raises PluginError."""
        source = str(path.resolve())
        if Path(source) in self.files:
            return
        if not path.is_file():
            raise PluginError(f"--plugin: there is no file {path}.")
        name = f"rodclimb_plugin_{zlib.crc32(os.fsencode(source)):x}"
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = source
        known = len(self.failures)
        try:
            with redirect_stdout(sys.stderr):
                self.sources[source] = path.read_bytes()
                exec(compile(self.sources[source], source, "exec"), vars(module))
            if not hasattr(module, "rodclimb_models"):
                named = _named_models(module, name)
                vars(module)["rodclimb_models"] = hookimpl(lambda: named)
            self.add(module, path.stem, source, None)
        except InstallationError:
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(f"--plugin {path}: {_reason(error)}") from error
        # A faulty class is refused when it is asked for, unless another model would answer instead.
        has_a_model = any(entry.package == source for entry in self.entries.values())
        for failure in self.failures[known:]:
            if not has_a_model or failure.plugin in self.entries:
                raise PluginError(f"--plugin {path}: {failure.reason}.")
        self.files.append(Path(source))

    def is_a_default(self, model: type[Model]) -> bool:
        """Return whether the model ships with rodclimb under a name that a user's model may
        take."""
        entry = self.entries.get(model.name)
        return bool(entry and entry.gives_way and entry.model is model)

    def matching_names(self, name: str) -> list[str]:
        """Return the registered names that the user may mean by this one.

        That is the name itself if a model has it, even one that failed to load. Otherwise it is
        those that differ from it only in capitals, hyphens, underscores and spaces.
        """
        failed = [failure.plugin for failure in self.failures]
        if name in self.entries or name in failed:
            return [name]
        usable, others = (
            [known for known in dict.fromkeys(names) if _folded(known) == _folded(name)]
            for names in (self.entries, failed)
        )
        return usable or others

    def find(self, name: str) -> type[Model]:
        if name in self.entries:
            return self.entries[name].model
        meant = self.matching_names(name)
        if len(meant) > 1:
            raise InputError(f"--model {name!r} may be {' or '.join(meant)}. Give the exact name.")
        if meant and meant[0] in self.entries:
            return self.entries[meant[0]].model
        for failure in self.failures:
            if failure.plugin in meant:
                raise PluginError(f"--model {name}: its plugin failed to load: {failure.reason}")
        raise InputError(
            f"--model {name!r} is not installed.{suggestion(name.lower(), self.entries)} "
            f"The models are {', '.join(self.entries)}. A model in a file needs --plugin FILE."
        )


def _named_models(module: ModuleType, module_name: str) -> list[type[Model]]:
    """Return the model classes that the module itself defines and gives a name."""
    classes = [
        value
        for value in vars(module).values()
        if isinstance(value, type) and value.__module__ == module_name
    ]
    return [cls for cls in classes if issubclass(cls, Model) and "name" in vars(cls)]


def _folded(name: str) -> str:
    return re.sub(r"[-‐‑–_\s]", "", name).lower()


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, PluginError) else describe(error)


@cache
def installed() -> Registry:
    """Return the registry of this process."""
    registry = Registry()
    registry.discover()
    return registry


def models() -> dict[str, type[Model]]:
    """Return the installed models by name."""
    return {name: entry.model for name, entry in installed().entries.items()}


def note(model: type[Model]) -> None:
    """Put a model into the provenance, and its file too unless it is a part of rodclimb."""
    provenance.note_model(model.name, about(model))
    entry = installed().entries.get(model.name)
    source = getattr(sys.modules.get(model.__module__), "__file__", None)
    if source and not (entry and entry.model is model and entry.package == GROUP):
        provenance.note(Path(source), installed().sources.get(source))


def spelt(name: str) -> str:
    """Return a model's name as it is registered, or ALL. Return any other name unchanged."""
    meant = installed().matching_names(name)
    if len(meant) == 1:
        return meant[0]
    return ALL if not meant and name.lower() == ALL else name
