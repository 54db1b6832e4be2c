"""The registry of models, which the plugins fill through the hook `rodclimb_models`."""

import re
import sys
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rodclimb import hooks, provenance
from rodclimb.aliases import PathLike
from rodclimb.errors import InputError, PluginError, suggestion
from rodclimb.fluids.definition import about, validate
from rodclimb.hooks import GROUP, Failure, Plugin, Plugins
from rodclimb.plugin import Model

ALL = "all"
"""The name that stands for every model, where a command takes several."""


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


class Registry:
    """Models by name. A faulty model is noted among the `failures` and harms no other."""

    def __init__(self, plugins: Plugins) -> None:
        self.entries: dict[str, Entry] = {}
        self._plugins = plugins
        for plugin, model in plugins.offers(hooks.MODELS):
            self._add(plugin, model)

    @property
    def failures(self) -> list[Failure]:
        return self._plugins.failures

    @property
    def files(self) -> list[Path]:
        """The files that were given with --plugin."""
        return list(map(Path, self._plugins.sources))

    def _add(self, plugin: Plugin, model: type[Model]) -> None:
        try:
            validate(model)
            old = self.entries.get(model.name)
            if old and old.model is model:  # Two entry points lead to it.
                return
            if old and not old.gives_way:
                raise PluginError(f"the model name {model.name!r} is taken by {old.package}")
            replaces = old.package if old else None
            self.entries[model.name] = Entry(
                model, plugin.package, plugin.version, plugin.gives_way, replaces
            )
        except PluginError as error:
            name = getattr(model, "name", None)
            self._plugins.fail(plugin, str(error), name if isinstance(name, str) else None)

    def add_file(self, path: Path) -> None:
        """Run a Python file as a plugin, and register its models. Raises PluginError."""
        known = len(self.failures)
        if not (plugin := self._plugins.add_file(path)):
            return
        for model in plugin.answers[hooks.MODELS]:
            self._add(plugin, model)
        # A faulty class is refused when it is asked for, unless another model would answer instead.
        has_a_model = any(entry.package == plugin.package for entry in self.entries.values())
        for failure in self.failures[known:]:
            if not has_a_model or failure.plugin in self.entries:
                self._plugins.forget(plugin)
                raise PluginError(f"--plugin {path}: {failure.reason}.")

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
            f"{self._plugins.absent(failed=False)}"
        )


def _folded(name: str) -> str:
    return re.sub(r"[-‐‑–_\s]", "", name).lower()


def installed() -> Registry:
    """Return the registry of this process."""
    return _registry(hooks.installed())


_registry = lru_cache(maxsize=1)(Registry)


def add_plugin(path: PathLike) -> None:
    """Use a Python file as a plugin in this process, as --plugin does. Raises PluginError."""
    installed().add_file(Path(path))


def models() -> dict[str, type[Model]]:
    """Return the installed models by name."""
    return {name: entry.model for name, entry in installed().entries.items()}


def note(model: type[Model]) -> None:
    """Put a model into the provenance, with the files of strangers' plugins."""
    plugins = hooks.installed()
    for plugin, _ in [*plugins.offers(hooks.OBSERVABLES), *plugins.offers(hooks.DRIVES)]:
        if plugin.package != GROUP and (file := getattr(plugin.module, "__file__", None)):
            provenance.note(Path(file), plugins.sources.get(file))
    provenance.note_model(model.name, about(model))
    entry = installed().entries.get(model.name)
    source = getattr(sys.modules.get(model.__module__), "__file__", None)
    if source and not (entry and entry.model is model and entry.package == GROUP):
        provenance.note(Path(source), hooks.installed().sources.get(source))


def spelt(name: str) -> str:
    """Return a model's name as it is registered, or ALL. Return any other name unchanged."""
    meant = installed().matching_names(name)
    if len(meant) == 1:
        return meant[0]
    return ALL if not meant and name.lower() == ALL else name
