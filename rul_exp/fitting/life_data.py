"""What the pipeline does for life data: a table with no sensors, or with counts or inspections."""

import logging
from dataclasses import replace

from rul_exp.data import Dataset
from rul_exp.data.lifetimes import at_entry
from rul_exp.data.recurrence import has_trend
from rul_exp.errors import Unsound
from rul_exp.features.gaps import sensors_of
from rul_exp.fitting.plan import Plan
from rul_exp.models import Context
from rul_exp.models.blend import Blend
from rul_exp.models.recipe import NETWORK, Recipe

log = logging.getLogger(__name__)

WEIBULL = {"_target_": "rul_exp.models.weibull.WeibullModel", "law": "best", "effect_std": 1.0}
RENEWAL = {"_target_": "rul_exp.models.repairs.TrendRenewal"}


def adapted(plan: Plan, dataset: Dataset) -> tuple[Plan, Dataset]:
    """With the default's choice of model for this fleet. Refuses a model that cannot learn it."""
    fleet, recipe = dataset.train, plan.recipe
    needs = {
        "rows that stand for several units (data.count)": fleet.count is not None,
        "failures known only between two inspections": fleet.failed_after is not None,
        "a law of stress (data.stress)": "stress" in dataset.schema.layout,
    }
    sensors = sensors_of(fleet, list(fleet.channels))
    blend = recipe.make_blend()
    if isinstance(blend, Blend) and NETWORK in blend.names and not sensors:
        alone = any(needs.values()) or not fleet.channels
        recipe = _weibull_alone(recipe) if alone else _weibull_for_network(recipe, blend)
        role = "is the model" if alone else "takes the place of the network"
        log.info("There are no sensors, so model=weibull %s.", role)
        if has_trend(fleet) and not any(needs.values()):
            recipe = _with_trend(recipe)
            log.info("Repairs have a trend, which model=trend_renewal follows.")

    model = recipe.make_model(Context(recipe.make_features()))
    if getattr(model, "handles_life_data", False):
        if sensors:
            log.warning("%s reads only fixed facts, and none of the sensors.", model.name)
        if (units := int(fleet.weights.sum())) < recipe.uncertainty.get("folds", 0):
            recipe = replace(recipe, uncertainty=recipe.uncertainty | {"folds": max(units, 2)})
        if dataset.schema.learnt.get("lifetimes"):
            dataset = replace(dataset, train=at_entry(fleet))
        return replace(plan, recipe=recipe), dataset
    if recipe.blend and sensors and needs.pop("failures known only between two inspections"):
        log.warning(
            "To learn from the readings, each failure is put at one likely age within its "
            "interval. The longer the intervals are, the less the readings can show."
        )
    if lacking := [need for need, present in needs.items() if present]:
        raise Unsound(
            f"{'model=blend' if recipe.blend else recipe.name} cannot learn from {lacking[0]}. Use "
            "model=weibull, which reads fixed facts and no sensors."
        )
    return replace(plan, recipe=recipe), dataset


def _weibull_alone(recipe: Recipe) -> Recipe:
    features = {"_target_": "rul_exp.features.Facts"}
    calibrator = {"_target_": "rul_exp.calibration.Calibrator"}
    return Recipe(features, WEIBULL, recipe.loss, recipe.uncertainty, calibrator)


def _weibull_for_network(recipe: Recipe, blend: Blend) -> Recipe:
    """The other members stay, since a fact's effect need not be a factor on the life."""
    assert recipe.blend is not None
    names = ["weibull", *(name for name in blend.names if name not in (NETWORK, "weibull"))]
    members = {"weibull": {"model": WEIBULL}} | recipe.members
    return replace(recipe, blend=recipe.blend | {"members": names}, members=members)


def _with_trend(recipe: Recipe) -> Recipe:
    """In place of the Weibull model, which is its special case."""
    if recipe.blend is None:
        return replace(recipe, model=RENEWAL)
    names = list(dict.fromkeys(["trend_renewal", *recipe.blend["members"][1:]]))
    members = {"trend_renewal": {"model": RENEWAL}} | recipe.members
    return replace(recipe, blend=recipe.blend | {"members": names}, members=members)
