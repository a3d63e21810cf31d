"""What the default model becomes for a fleet without sensors, where no network is trained."""

import logging
from dataclasses import replace

from rul_exp.data import Fleet
from rul_exp.data.recurrence import has_trend
from rul_exp.models.blend import Blend
from rul_exp.models.recipe import NETWORK, Recipe
from rul_exp.parts import Spec

log = logging.getLogger(__name__)

WEIBULL: Spec = {
    "_target_": "rul_exp.models.weibull.WeibullModel",
    "law": "best",
    "effect_std": 1.0,
}
RENEWAL: Spec = {"_target_": "rul_exp.models.repairs.TrendRenewal"}


def without_sensors(recipe: Recipe, fleet: Fleet, is_life_data: bool) -> Recipe:
    """A law of life in place of a blend's network. Any other recipe is returned as it is.

    `is_life_data` says that the fleet has counts, inspections or a law of stress, which the other
    members cannot learn from. Otherwise they stay, since a fact's effect need not be a factor on
    the life.
    """
    blend = recipe.make_blend()
    if not (isinstance(blend, Blend) and NETWORK in blend.names):
        return recipe
    alone = is_life_data or not fleet.channels
    role = "is the model" if alone else "takes the place of the network"
    log.info("There are no sensors, so model=weibull %s.", role)
    name, law = "weibull", WEIBULL
    if not is_life_data and has_trend(fleet):
        log.info("Repairs have a trend, which model=trend_renewal follows.")
        name, law = "trend_renewal", RENEWAL
    if alone:
        features = {"_target_": "rul_exp.features.Facts"}
        calibrator = {"_target_": "rul_exp.calibration.Calibrator"}
        return Recipe(features, law, recipe.loss, recipe.uncertainty, calibrator)
    names = [name, *(other for other in blend.names if other not in (NETWORK, "weibull", name))]
    members = {name: {"model": law}} | recipe.members
    return replace(recipe, blend=(recipe.blend or {}) | {"members": names}, members=members)
