"""The import hook that serves the tables in `names.py` and `calls.py`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from rul_exp._compat import calls, names

_TABLE = {f"rul_exp.{old}": f"rul_exp.{new}" for old, new in names.MOVED.items()}
MOVED = {old: new for old, new in _TABLE.items() if ":" not in old}
# The modules that have lost a name, and the packages that have lost a module.
_CHANGED = {old.partition(":")[0] if ":" in old else old.rpartition(".")[0] for old in _TABLE}
_CHANGED |= {package.rpartition(".")[0] for package in _CHANGED} - {""}
_CHANGED |= calls.MODULES


class Moved(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self)
        if name not in _CHANGED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # A package that is gone.
            return ModuleSpec(name, self, is_package=True)
        spec.loader = _WithOldNames(spec.loader)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])
        else:
            add_old_names(module)


class _WithOldNames(Loader):
    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def exec_module(self, module: ModuleType) -> None:
        self.loader.exec_module(module)
        calls.adapt(module)
        add_old_names(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)


def add_old_names(module: ModuleType) -> None:
    own = vars(module).get("__getattr__")

    def old(name: str) -> Any:
        if new := _TABLE.get(f"{module.__name__}:{name}"):
            path, _, attribute = new.partition(":")
            return getattr(import_module(path), attribute)
        if (path := f"{module.__name__}.{name}") in MOVED or path in _CHANGED:
            return import_module(path)
        if own:
            return own(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = old
