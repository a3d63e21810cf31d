"""The attributes, methods and constructor that `Predictor` had in releases 0.1 and 0.2."""

from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from rul_exp._compat.blend import ReleasedBlend
from rul_exp._compat.calls import alias
from rul_exp.calibration.follow_up import FollowUp
from rul_exp.models import Context, Query
from rul_exp.models.blend import Blend
from rul_exp.models.neural import NetworkModel

T = TypeVar("T")
FIELDS = (
    "recipe schema life n_inputs features members uncertainty calibrator novelty seed device "
    "follow_up blend baseline costs metrics"
).split()
OF_CONTEXT = ("schema", "life", "features", "seed", "device", "follow_up")
RENAMED = {"evidence": "follow_up", "norms": "baseline"}


def _of_network(name: str) -> Any:
    return property(
        lambda self: getattr(self._network, name),
        lambda self, value: setattr(self._network, name, value),
    )


class ReleasedPredictor:
    model: Any
    members, uncertainty = _of_network("members"), _of_network("uncertainty")
    calibrator, n_inputs = _of_network("calibrator"), _of_network("n_inputs_")
    pool = _of_network("pool")
    evidence, norms = alias("follow_up"), alias("baseline")

    @property
    def _network(self) -> NetworkModel:
        for part in self.model.parts():
            if isinstance(part, NetworkModel):
                return part
        raise AttributeError(f"{self.model.name} has no network.")

    @property
    def blend(self) -> Any:
        if isinstance(self.model, ReleasedBlend):
            return self.model.blend
        return self.model if isinstance(self.model, Blend) else None

    @property
    def device(self) -> Any:
        return self.model.context.device

    @device.setter
    def device(self, device: Any) -> None:
        self.model.context.device = device

    def draws(self, fleet: Any, rows: Any = None, features: Any = None, only: Any = None) -> Any:
        members = self.members if only is None else [self.members[only]]
        return self._network.draws_of(members, self._query(fleet, rows, features, None))

    def draws_by_fold(self, fleet: Any, rows: Any, features: Any, fold: Any) -> Any:
        return self._network.draws(self._query(fleet, rows, features, fold))

    def _query(self, fleet: Any, rows: Any, features: Any, fold: Any) -> Query:
        known = {} if features is None else {self._network.features: features}
        return Query(fleet, np.arange(len(fleet.time)) if rows is None else rows, fold, known)

    def answer(self: Any, cells: Any, question: Any) -> Any:
        from rul_exp.data.table import fleet_like

        return self.advise(fleet_like(cells, self.schema, self.features.channels_), question)

    def advise(self, fleet: Any, question: Any) -> Any:
        return self.outlook(fleet, question).table

    def outlook(self, fleet: Any, question: Any) -> Any:
        return _planning().outlook(self, fleet, question)

    def replace_within(self, forecast: Any, costs: Any) -> Any:
        return _planning().replace_within(self, forecast, costs)

    def warnings(self, levels: list[float]) -> Any:
        return _planning().warnings(self, levels)

    def caveats(self, fleet: Any, rows: Any, forecast: Any, question: Any, novel: Any) -> Any:
        return _planning().caveats_of(self, fleet, rows, forecast, question, novel)


FollowUp.reach_ = alias("length_")  # type: ignore[attr-defined]


def _planning() -> Any:
    from rul_exp.planning import outlook

    return outlook


def takes_released_arguments(cls: type[T]) -> type[T]:
    """Lets a Predictor be made of its parts, or be given other parts by `dataclasses.replace`."""
    init: Any = cls.__init__

    @wraps(init)
    def either(self: Any, *args: Any, **given: Any) -> None:
        own = cls.__dataclass_fields__.keys()  # type: ignore[attr-defined]
        renamed = {new: given.pop(old) for old, new in RENAMED.items() if old in given}
        given |= renamed
        if len(args) <= len(own) and given.keys() <= own:
            init(self, *args, **given)
            return
        given |= dict(zip(FIELDS, args, strict=False))
        if "model" in given:
            earlier = cls(**{name: given[name] for name in own})
            given = {name: getattr(earlier, name) for name in FIELDS} | given
        shared = {name: given[name] for name in OF_CONTEXT if given.get(name) is not None}
        context = (
            replace(given["model"].context, **shared) if "model" in given else Context(**shared)
        )
        model: Any = NetworkModel(given["recipe"])
        vars(model).update({name: given[name] for name in ("members", "uncertainty", "calibrator")})
        model.n_inputs_, model.scaled_ = given["n_inputs"], context.life.scaled
        model.context, blend = context, given.get("blend")
        if isinstance(blend, Blend):
            network, model = model, Blend.__new__(Blend)
            vars(model).update(vars(blend), members=blend.members | {"network": network})
        elif blend:
            model = ReleasedBlend(blend, model)
        model.context = context
        rest = given.get("baseline"), given.get("costs"), given.get("metrics", {})
        init(self, given["recipe"], model, given["novelty"], *rest)

    cls.__init__ = either  # type: ignore[method-assign]
    return cls
