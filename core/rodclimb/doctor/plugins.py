"""List the plugins, and what each of them adds."""

from dataclasses import dataclass

from rodclimb import hooks, runtime
from rodclimb.cases.drives import definition as drives
from rodclimb.fluids import registry
from rodclimb.solution import observables


@dataclass(frozen=True)
class Listed:
    """One plugin, as `rodclimb plugins` shows it."""

    name: str
    package: str
    """The distribution that it comes from, or the path of its file."""
    version: str | None
    status: str
    """It is loaded, disabled or failed."""
    adds: dict[str, list[str]]
    """The names that it adds, by hook."""
    errors: list[str]
    """Why it, or something that it offers, was left out."""


def plugins() -> list[Listed]:
    """Return the installed plugins, beginning with the core's own."""
    installed = hooks.installed()
    models = [entry.model for entry in registry.installed().entries.values()]
    in_use = {
        hook: installed.named(hook).values() for hook in installed.hooks if hook != hooks.MODELS
    }
    usable = in_use | {
        hooks.MODELS: models,
        hooks.OBSERVABLES: observables.installed().values(),
        hooks.DRIVES: drives.installed().values(),
    }
    listed = []
    for plugin in installed.all:
        adds = {
            hook: [item.name for item in items if any(item is other for other in usable[hook])]
            for hook, items in plugin.answers.items()
        }
        names = [
            plugin.name,
            *(getattr(x, "name", None) for x in plugin.answers.get(hooks.MODELS, ())),
        ]
        errors = [
            x.reason
            for x in installed.failures
            if x.package == plugin.package and x.plugin in names
        ]
        status = (
            "disabled"
            if plugin.disabled
            else "failed"
            if errors and not any(adds.values())
            else "loaded"
        )
        version = (
            runtime.versions()["rodclimb"] if plugin.package == hooks.GROUP else plugin.version
        )
        adds = {hook: added for hook, added in adds.items() if added}
        listed.append(Listed(plugin.name, plugin.package, version, status, adds, errors))
    return listed
