"""Any scikit-learn regressor as a model."""

import inspect
import sys
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy import ndarray as Array
from torch import Tensor

from rul_exp.data import Labels
from rul_exp.errors import UsageError, suggest
from rul_exp.losses import Loss
from rul_exp.networks.base import Estimator
from rul_exp.parts import Count, class_of, is_plugin


class Regressor(Estimator):
    """`estimator`, fitted to the flattened windows of at most `rows` rows.

    It is a regressor, or a spec of one: `_target_` and its parameters, which may be specs too. The
    fitted regressor is saved by skops, which stores arrays and no code.
    """

    loss_kinds = ("point",)
    saved: Tensor
    unit: Tensor

    def __init__(
        self, n_inputs: int, n_outputs: int, estimator: Any, rows: Count = 20_000, window: Count = 1
    ) -> None:
        super().__init__(window)
        self.estimator, self.max_rows = estimator, rows

    def check(self) -> None:
        self._unfitted()

    def fit(self, windows: Array, labels: Labels, loss: Loss, rng: np.random.Generator) -> None:
        import skops.io

        model, seed = self._unfitted(), int(rng.integers(2**31))
        unseeded = [k for k, v in model.get_params().items() if v is None and "random_state" in k]
        model.set_params(**dict.fromkeys(unseeded, seed))
        model.fit(windows.reshape(len(windows), -1), labels.rul / loss.life.unit)
        self.keep(saved=np.frombuffer(skops.io.dumps(model), np.uint8), unit=loss.life.unit)
        # Read back, so that one that cannot be loaded is refused now and not after it is saved.
        self(torch.as_tensor(windows[:1]))

    def forward(self, windows: Tensor) -> Tensor:
        lives = self._fitted.predict(windows.flatten(1).cpu().numpy())
        return torch.as_tensor(lives.reshape(-1, 1) * float(self.unit)).to(windows.device)

    @cached_property
    def _fitted(self) -> Any:
        import skops.io

        content = self.saved.cpu().numpy().tobytes()
        types = skops.io.get_untrusted_types(data=content)
        if unknown := [name for name in types if not _is_trusted(name)]:
            raise UsageError(
                f"This regressor holds {unknown[0]}, from outside scikit-learn. If you trust that "
                f"module, set RUL_EXP_PLUGINS={unknown[0].rpartition('.')[0]}."
            )
        if nameless := [name for name in types if "<" in name]:
            raise UsageError(f"{nameless[0]} cannot be saved. Use a function with a name.")
        return skops.io.loads(content, trusted=types)

    def _unfitted(self) -> Any:
        from sklearn.base import clone, is_regressor

        model = _built("model.estimator", self.estimator)
        if not (hasattr(model, "__sklearn_tags__") and is_regressor(model)):
            raise UsageError(
                f"{type(model).__name__} is no scikit-learn regressor. Name one, as in "
                "model.estimator._target_=sklearn.ensemble.ExtraTreesRegressor."
            )
        return clone(model)


def _built(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_built(key, item) for item in value]
    if not (isinstance(value, dict) and "_target_" in value):
        return value
    cls = class_of(key, value, object)
    options = {k: _built(f"{key}.{k}", v) for k, v in value.items() if k != "_target_"}
    try:
        return cls(**options)
    except TypeError as error:
        known = inspect.signature(cls).parameters
        advice = "".join(suggest(name, known) for name in options if name not in known)
        raise UsageError(f"{key} cannot be built: {error}. {advice}") from None


def _is_trusted(name: str) -> bool:
    """A type of scikit-learn's, an estimator whose module is imported already, or a plugin's."""
    from sklearn.base import BaseEstimator

    module, _, attribute = name.rpartition(".")
    found = getattr(sys.modules.get(module), attribute, None)
    is_estimator = inspect.isclass(found) and issubclass(found, BaseEstimator)
    own = name.startswith(("sklearn.", "scipy.interpolate.")) or name == "numpy.dtype"
    return own or is_estimator or is_plugin(module)
