"""The registry of models, filled from the entry-point group `rodclimb` through pluggy."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points

import pluggy

from rodclimb.definition import validate
from rodclimb.errors import InputError, PluginError, suggestion
from rodclimb.plugin import Model

GROUP = "rodclimb"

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
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_Hooks)

    def discover(self) -> None:
        """Load every installed plugin."""

        def order(point: object) -> tuple[bool, str]:
            package = point.dist.name  # type: ignore[attr-defined]
            # Of two models with one name the first stays, so a stranger cannot replace ours.
            return package != GROUP, package

        for point in sorted(entry_points(group=GROUP), key=order):
            assert point.dist is not None
            package, version = point.dist.name, point.dist.version
            try:
                self.add(point.load(), point.name, package, version)
            except (Exception, SystemExit) as error:
                self.failures.append(Failure(point.name, package, _reason(error)))

    def add(self, module: object, plugin: str, package: str, version: str | None) -> None:
        """Take in the models that the module's `rodclimb_models` hook returns."""
        if self._manager.is_registered(module):
            return
        self._manager.register(module, f"{package}:{plugin}")
        others = self._manager.get_plugins() - {module}
        hook = self._manager.subset_hook_caller("rodclimb_models", others)
        models = [model for answer in hook() for model in answer]
        if not models:
            raise PluginError("it has no rodclimb_models() marked @hookimpl that returns a model")
        for model in models:
            try:
                validate(model)
                if model.name in self.entries:
                    owner = self.entries[model.name].package
                    raise PluginError(f"the model name {model.name!r} is taken by {owner}")
                self.entries[model.name] = Entry(model, package, version)
            except PluginError as error:
                self.failures.append(Failure(plugin, package, str(error)))

    def find(self, name: str) -> type[Model]:
        if name in self.entries:
            return self.entries[name].model
        for failure in self.failures:
            if failure.plugin == name:
                raise PluginError(f"--model {name}: its plugin failed to load: {failure.reason}")
        raise InputError(
            f"--model {name!r} is not installed.{suggestion(name, self.entries)} "
            f"The models are {', '.join(self.entries)}."
        )


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"


@cache
def installed() -> Registry:
    """The registry of this process."""
    registry = Registry()
    registry.discover()
    return registry


def models() -> dict[str, type[Model]]:
    """The installed models by name."""
    return {name: entry.model for name, entry in installed().entries.items()}
