"""What the pipeline does for life data: a table with no sensors, or with counts or inspections."""

import logging
from dataclasses import replace

from rul_exp.data import Dataset
from rul_exp.data.lifetimes import at_entry
from rul_exp.errors import Unsound
from rul_exp.features.gaps import sensors_of
from rul_exp.fitting.plan import Plan
from rul_exp.models import Context
from rul_exp.models.without_sensors import without_sensors

log = logging.getLogger(__name__)

INSPECTED = "failures known only between two inspections"


def adapted(plan: Plan, dataset: Dataset) -> tuple[Plan, Dataset]:
    """With the default's choice of model for this fleet. Refuses a model that cannot learn it."""
    fleet, recipe = dataset.train, plan.recipe
    needs = {
        "rows that stand for several units (data.count)": fleet.count is not None,
        INSPECTED: fleet.failed_after is not None,
        "a law of stress (data.stress)": "stress" in dataset.schema.layout,
    }
    sensors = sensors_of(fleet, list(fleet.channels))
    if not sensors:
        recipe = without_sensors(recipe, fleet, is_life_data=any(needs.values()))

    model = recipe.make_model(Context(recipe.make_features()))
    if model.handles_life_data:
        if sensors:
            log.warning("%s reads only fixed facts, and none of the sensors.", model.name)
        if (units := int(fleet.weights.sum())) < recipe.uncertainty.get("folds", 0):
            recipe = replace(recipe, uncertainty=recipe.uncertainty | {"folds": max(units, 2)})
        if dataset.schema.learnt.get("lifetimes"):
            dataset = replace(dataset, train=at_entry(fleet))
        return replace(plan, recipe=recipe), dataset
    if model.takes_imputed_failures and sensors and needs.pop(INSPECTED):
        log.warning(
            "To learn from the readings, each failure is put at one likely age within its "
            "interval. The longer the intervals are, the less the readings can show."
        )
    if lacking := [need for need, present in needs.items() if present]:
        raise Unsound(
            f"{model.name} cannot learn from {lacking[0]}. Use model=weibull, which reads fixed "
            "facts and no sensors."
        )
    return replace(plan, recipe=recipe), dataset
