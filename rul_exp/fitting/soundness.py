"""The combinations that cannot work, each refused with its reason and a fix."""

from rul_exp.data import Dataset
from rul_exp.errors import Unsound, UsageError
from rul_exp.features import Age
from rul_exp.fitting.plan import Plan
from rul_exp.losses import LifeScale
from rul_exp.networks import AgeOnly, Estimator
from rul_exp.networks.dropout import can_sample

LOSSES = {
    "point": "loss=mse",
    "interval": "loss=lube",
    "quantiles": "loss=quantile",
    "gaussian": "loss=gaussian",
    "density": "loss=weibull",
    "hazard": "loss=hazard",
}


def check_parts(plan: Plan) -> None:
    """Build every part once, which checks its options, and check that they fit together."""
    recipe = plan.recipe
    features, member = recipe.make_features(), recipe.make_member(1, LifeScale())
    network, loss = member.network, member.loss
    uncertainty, calibrator = recipe.make_uncertainty(), recipe.make_calibrator()
    model = type(network).__name__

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
    if plan.other_sources and uncertainty.draws == 1:
        raise Unsound(
            "ood compares epistemic uncertainty, and uncertainty=none has none. "
            "Use uncertainty=ensemble or uncertainty=mc_dropout."
        )

    if recipe.make_blend() and not uncertainty.out_of_fold:
        raise Unsound(
            "model=blend weighs its members out of fold. Use uncertainty=kfold, or "
            "model=history_mlp for its network alone."
        )
    if recipe.blend and loss.kind in ("point", "interval") and calibrator.is_identity:
        raise Unsound("model=blend mixes distributions. Use calibrator=conformal with this loss.")

    if uncertainty.out_of_fold:
        return
    if loss.refits_on == "val" and not plan.val_fraction and not isinstance(network, Estimator):
        raise Unsound("This loss tunes itself on validation units. Set data.val_fraction=0.1.")
    own = plan.calibration_fraction
    if not calibrator.is_identity and not (plan.val_fraction if own is None else own):
        raise Unsound("A calibrator needs units of its own. Set data.calibration_fraction=0.2.")
    if plan.val_fraction + (own or 0) * (not calibrator.is_identity) >= 1:
        raise UsageError("data.val_fraction and data.calibration_fraction must add up to under 1.")


def check_data(plan: Plan, dataset: Dataset) -> None:
    member = plan.recipe.make_member(1, LifeScale())
    network = member.network
    censored = int((~dataset.train.failed).sum())
    if censored and isinstance(network, Estimator) and not network.handles_censoring:
        raise Unsound(
            f"{censored} training units are censored, and {type(network).__name__} would take that "
            "for failure. Use model=blend or model=survival_forest."
        )
    if censored and not isinstance(network, Estimator) and not member.loss.handles_censoring:
        raise Unsound(
            f"{censored} training units are censored, and this loss would take that for failure. "
            "Use loss=gaussian, loss=weibull, loss=hazard or loss=inverse_gaussian."
        )
    if not (len(dataset.test) or plan.val_fraction or plan.recipe.make_uncertainty().out_of_fold):
        raise UsageError(
            "With no test units and no validation units, nothing can be scored. Use "
            "uncertainty=kfold, or set data.val_fraction=0.1."
        )
    if not dataset.train.rul.any():
        raise UsageError("Every unit has a single row. Check data.unit and data.time.")


def _losses(kinds: tuple[str, ...]) -> str:
    return " or ".join(LOSSES[kind] for kind in kinds)
