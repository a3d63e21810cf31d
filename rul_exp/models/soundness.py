"""The parts of a network model that cannot work together, each refused with its reason."""

from typing import TYPE_CHECKING

from rul_exp.errors import Unsound
from rul_exp.features import Age
from rul_exp.losses import LifeScale
from rul_exp.networks import AgeOnly, Estimator
from rul_exp.networks.dropout import can_sample

if TYPE_CHECKING:
    from rul_exp.models.recipe import Recipe

LOSSES = {
    "point": "loss=mse",
    "interval": "loss=lube",
    "quantiles": "loss=quantile",
    "gaussian": "loss=gaussian",
    "density": "loss=weibull",
    "hazard": "loss=hazard",
}


def check_network(recipe: "Recipe") -> None:
    """Build every part once, which checks its options, and check that they fit together."""
    features, member = recipe.make_features(), recipe.make_member(1, LifeScale())
    network, loss = member.network, member.loss
    uncertainty, calibrator = recipe.make_uncertainty(), recipe.make_calibrator()
    model = recipe.name
    network.check()

    if network.loss_kinds and loss.kind not in network.loss_kinds:
        raise Unsound(f"{model} cannot be fitted to this loss. Use {_losses(network.loss_kinds)}.")
    if isinstance(network, AgeOnly) != isinstance(features, Age):
        raise Unsound("model=age_only and features=age work only with each other. Set both.")
    if uncertainty.samples and not can_sample(network):
        fix = "uncertainty=bootstrap" if isinstance(network, Estimator) else "model.dropout=0.2"
        raise Unsound(f"uncertainty=mc_dropout needs dropout, and {model} has none. Use {fix}.")
    if uncertainty.moment_matching and loss.kind not in ("gaussian", "density"):
        raise Unsound(
            "uncertainty.moment_matching needs a loss with a variance. Set it to false, "
            "or use loss=gaussian."
        )
    if isinstance(network, AgeOnly) and uncertainty.same_units and uncertainty.members > 1:
        raise Unsound(
            "Every member of an age_only ensemble is the same. Use uncertainty=bootstrap."
        )

    if calibrator.loss_kinds and loss.kind not in calibrator.loss_kinds:
        raise Unsound(
            f"The {type(calibrator).__name__} calibrator cannot rescale this loss's forecast. "
            f"Use calibrator=conformal, calibrator=none, or {_losses(calibrator.loss_kinds)}."
        )
    if calibrator.needs_draws and isinstance(network, Estimator):
        raise Unsound(f"{model} has no last layer to fine-tune. Use calibrator=std_scaling.")
    if calibrator.needs_draws and (uncertainty.draws == 1 or uncertainty.out_of_fold):
        raise Unsound(
            "calibrator=joint needs an epistemic part, so several draws for each calibration row. "
            "Use uncertainty=mc_dropout or uncertainty=ensemble, or calibrator=std_scaling."
        )


def _losses(kinds: tuple[str, ...]) -> str:
    return " or ".join(LOSSES[kind] for kind in kinds)
