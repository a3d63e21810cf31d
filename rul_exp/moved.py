"""The import paths of release 0.1, for the modules that have moved since."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "rul_exp.advice": "rul_exp.answering.advice",
    "rul_exp.predictor": "rul_exp.answering.predictor",
    "rul_exp.pyfunc": "rul_exp.answering.pyfunc",
    "rul_exp.storage": "rul_exp.answering.storage",
    "rul_exp.experiment": "rul_exp.fitting.experiment",
    "rul_exp.plan": "rul_exp.fitting.plan",
    "rul_exp.soundness": "rul_exp.fitting.soundness",
    "rul_exp.split": "rul_exp.fitting.split",
    "rul_exp.training.member": "rul_exp.networks.member",
    "rul_exp.training.windows": "rul_exp.networks.windows",
}


class Moved(MetaPathFinder, Loader):
    """An old name gives the very module of the new one, so classes and patches are shared."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
