"""Modules under the names that they had in a release. Users' pickles hold those names."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules whose classes or functions a pickle may name, and where those are now.
MOVED = {
    "settings.values": ["inputs.values", "errors"],
    "settings.own_model": ["settings.custom_model"],
    "settings.strategies": ["inputs.strategies"],
    "settings.model": ["inputs.strategies"],
    "settings.inputs": [],
    "settings.inputs.graph": ["inputs.graph"],
    "model.own_rule": ["model.step"],
    "results.load": ["storage.load"],
    "results.network": ["storage.structure"],
    "plots.path": ["plots.analysis_plots"],
    "driver": [],
    "driver.sweep": ["sweeps.sweep"],
    "driver.preset": ["sweeps.preset"],
    "analysis.curves": ["analysis.mechanism"],
    "analysis.invasion": [],
    "analysis.invasion.theory": ["analysis.fixation.theory"],
}
RENAMED = {"CustomModel": "OwnModel"}  # the names that classes had in those modules


class _Finder(MetaPathFinder, Loader):
    """Makes a stand-in for a moved module, and only when something asks for it."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package == "jaxtags" and name in MOVED:
            return ModuleSpec(fullname, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.removeprefix("jaxtags.")]:
            members = vars(import_module(f"jaxtags.{home}"))
            vars(module).update({k: v for k, v in members.items() if not k.startswith("__")})
            vars(module).update({old: members[k] for k, old in RENAMED.items() if k in members})


def forwarding(module: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that is still there, though these names have left it."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"jaxtags.{homes[name]}"), name)

    return find


def install() -> None:
    sys.meta_path.append(_Finder())
