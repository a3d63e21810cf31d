"""The combinations that cannot work, each refused with its reason and a fix."""

from rul_exp.data import Dataset
from rul_exp.errors import Unsound, UsageError
from rul_exp.fitting.plan import Plan
from rul_exp.losses import LifeScale
from rul_exp.models import Context
from rul_exp.models.soundness import check_network
from rul_exp.networks import Estimator


def check_parts(plan: Plan) -> None:
    """Build every part once, which checks its options, and check that they fit together."""
    recipe = plan.recipe
    uncertainty, calibrator = recipe.make_uncertainty(), recipe.make_calibrator()
    recipe.make_model(Context(recipe.make_features()))
    if recipe.is_network:
        check_network(recipe)
    elif not calibrator.is_identity or (uncertainty.draws > 1 and not uncertainty.out_of_fold):
        raise Unsound(
            f"{recipe.name} describes its own uncertainty. Use calibrator=none, and "
            "uncertainty=kfold."
        )
    if plan.other_sources and (uncertainty.draws == 1 or not recipe.is_network):
        raise Unsound(
            "ood compares epistemic uncertainty, and uncertainty=none has none. "
            "Use uncertainty=ensemble or uncertainty=mc_dropout."
        )

    if recipe.blend and not uncertainty.out_of_fold:
        raise Unsound(
            "model=blend weighs its members out of fold. Use uncertainty=kfold, or "
            "model=history_mlp for its network alone."
        )
    if not recipe.is_network:
        return
    member = recipe.make_member(1, LifeScale())
    network, loss = member.network, member.loss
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
    if not (len(dataset.test) or plan.val_fraction or plan.recipe.make_uncertainty().out_of_fold):
        raise UsageError(
            "With no test units and no validation units, nothing can be scored. Use "
            "uncertainty=kfold, or set data.val_fraction=0.1."
        )
    if plan.calibration_range and not dataset.train.failed.all():
        raise Unsound(
            "data.calibration_range picks rows by their remaining life, which is unknown for the "
            "units that are still running. Set it to null."
        )
    if not dataset.train.rul.any():
        raise UsageError("Every unit has a single row. Check data.unit and data.time.")
    plan.recipe.make_model(Context(plan.recipe.make_features(), dataset.schema)).check(
        dataset.train
    )
