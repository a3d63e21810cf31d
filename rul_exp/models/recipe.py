"""From the specs of a config to an untrained model."""

from dataclasses import dataclass, field
from typing import Any

from torch import nn

from rul_exp._compat import blend as released
from rul_exp.calibration import Calibrator
from rul_exp.errors import UsageError
from rul_exp.features import Features
from rul_exp.learners import Learner
from rul_exp.losses import LifeScale, Loss
from rul_exp.models.base import Model
from rul_exp.models.blend import Blend
from rul_exp.models.context import Context
from rul_exp.models.neural import NetworkModel
from rul_exp.models.survival import SurvivalModel
from rul_exp.networks import Network, PlainModule
from rul_exp.networks.member import Member
from rul_exp.parts import Spec, build, class_of, described
from rul_exp.uncertainty import Uncertainty

# Among a blend's members, this name stands for the model that the rest of the config describes.
NETWORK = "network"


@dataclass(frozen=True)
class Recipe:
    """The spec of each part: all it takes to build an untrained model.

    `model` may name a `Model`, a `Learner` or any `nn.Module`. Only the last has a use for the loss
    and the calibrator.
    """

    features: Spec
    model: Spec
    loss: Spec
    uncertainty: Spec
    calibrator: Spec
    blend: Spec | None = None
    #: For each of the blend's members but `network`, the fields in which its recipe differs.
    members: dict[str, dict[str, Spec]] = field(default_factory=dict)
    #: For a network among those members: its `name`, its `fit` section and its `max_epochs`.
    training: Spec | None = None

    @property
    def name(self) -> str:
        """The class of the model, or of the scikit-learn estimator that it wraps."""
        spec = described(self.model)
        return str(spec.get("estimator", spec).get("_target_")).rpartition(".")[2]

    @property
    def is_network(self) -> bool:
        return issubclass(class_of("model", self.model, Network), nn.Module)

    def make_model(self, context: Context) -> Model:
        model = self._make_blend(context) if self.blend else self._make_single()
        model.context = context
        return model

    def make_features(self) -> Features:
        return build("features", self.features, Features)  # type: ignore[type-abstract]

    def make_member(self, n_inputs: int, life: LifeScale) -> Member:
        loss = build("loss", self.loss, Loss, life=life)  # type: ignore[type-abstract]
        if not issubclass(class_of("model", self.model, Network), Network):
            return Member(PlainModule.of(self.model, n_inputs, loss.n_outputs), loss)
        network = build("model", self.model, Network, n_inputs=n_inputs, n_outputs=loss.n_outputs)
        return Member(network, loss)

    def make_uncertainty(self) -> Uncertainty:
        return build("uncertainty", self.uncertainty, Uncertainty)

    def make_calibrator(self) -> Calibrator:
        return build("calibrator", self.calibrator, Calibrator)

    def make_blend(self) -> Any:
        """Without its members, which `make_model` adds."""
        if self.blend is None:
            return None
        cls = class_of("blend", self.blend, Blend)
        return build("blend", self.blend, cls if issubclass(cls, released.Blend) else Blend)

    def _make_single(self) -> Model:
        cls = class_of("model", self.model, Network)
        if issubclass(cls, nn.Module):
            return NetworkModel(self, self.make_features() if self.training else None)
        if issubclass(cls, Learner):
            return SurvivalModel(build("model", self.model, cls))
        if issubclass(cls, Model):
            return build("model", self.model, cls)
        raise UsageError(
            f"model._target_={self.model['_target_']} must name a subclass of Network, nn.Module, "
            "Learner or Model. For a scikit-learn regressor, use model=sklearn."
        )

    def _make_blend(self, context: Context) -> Model:
        blend = self.make_blend()
        own: dict[str, Any] = vars(self) | {"blend": None, "members": {}}
        if isinstance(blend, released.Blend):
            return released.ReleasedBlend(blend, Recipe(**own).make_model(context))
        members = {
            name: Recipe(**own | self.members.get(name, {})).make_model(context)
            for name in blend.names
        }
        return blend.of(members)
